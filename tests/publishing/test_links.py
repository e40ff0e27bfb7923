from publishing.links import faults_in


def test_each_kind_of_fault_is_found_and_nothing_else(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/a b.html").write_text('<h1 id="here"></h1><a href="../index.html"></a><a href="#"></a>')
    (tmp_path / "index.html").write_text(
        """<a href="docs/a%20b.html#here"></a> <a href="https://example.org"></a>
        <a href="docs/a%20b.html#gone"></a> <img src="gone.png"> <script src="//example.org/x.js?v=1"></script>"""
    )
    assert faults_in(tmp_path) == [
        "index.html points to docs/a%20b.html#gone, which has no such heading",
        "index.html points to gone.png, which is not there",
        "index.html loads //example.org/x.js?v=1 from the network",
    ]
