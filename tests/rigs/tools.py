"""What a test does when this machine lacks a tool."""

import os
import shutil

import pytest


def lacking(what, **options):
    """Skip and say so; in CI, which installs everything, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing, and CI skips nothing")
    pytest.skip(f"needs {what}", **options)


def require(program, package=None):
    """The path of a program. `package` is what installs it, if that has another name."""
    return shutil.which(program) or lacking(f"{program} (from the package {package or program})")
