"""Makes the pictures in the lessons and the manual, and the site. It is not installed with the package."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
