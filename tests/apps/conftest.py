import pytest
from ipywidgets.widgets import widget


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """A notebook's folder. An error in a button's callback is raised, where ipywidgets would log it."""
    monkeypatch.chdir(tmp_path)

    def call(dispatcher, *arguments):
        for callback in dispatcher.callbacks:
            callback(*arguments)

    monkeypatch.setattr(widget.CallbackDispatcher, "__call__", call)
