"""Debian's kernel under QEMU, with a module that stands in for a board's controllers."""
