"""Boards whose pins outlive the programs that drive them, so that a test can watch a program die."""
