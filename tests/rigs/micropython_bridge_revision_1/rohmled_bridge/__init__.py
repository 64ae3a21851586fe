"""The rohmled bridge, in MicroPython for an RP2040. docs/bridge-protocol.md specifies what it speaks."""
