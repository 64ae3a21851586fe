"""One conversation in version 1 of the protocol, written out from docs/bridge-protocol.md.

Picos in the field speak these bytes, so never edit them. A new version gets a file of its own.
The board: PWM at 200 Hz on GP3, an output on GP2, an active-low select on GP17, an input on GP28.
"""

SESSION = 0x12345678

HELLO_LINES = (b"#AAAAAAABAD/ud4Q=\n", b"#gAAAAAABAAABAUU2NjA1ODM49u53BA==\n")
QUIT_LINE = b"#BAAAAAAAAG37I2k=\n"

# (name, request, reply), without the frames around them. GP28 falls just before "sample".
CONVERSATION = [
    (name, bytes.fromhex(request), bytes.fromhex(reply))
    for name, request, reply in [
        ("hello", "00 00000000 0100", "80 00000000 0100 00  01 01 4536363035383338"),
        (
            "open",
            "01 78563412 0200  01 00 ba03 05"
            "  0203c800a861 010200000000 011101000000 031c00000000 040000000000"
            "  02 11 00 e803 02 01 0080",
            "81 78563412 0200 00  00000010 00  0000404b4c00 000000000000 010000000000",
        ),
        ("output", "02 78563412 0300  01  01 02 0100", "82 78563412 0300 00  00000010 00  0100"),
        ("pwm", "02 78563412 0400  01  01 03 1027", "82 78563412 0400 00  00000010 00  1027"),
        ("write", "02 78563412 0500  01  02 11 00 e803 02 02 01a1 02a2", "82 78563412 0500 00  00000010 00"),
        (
            "exchange",
            "02 78563412 0600  01  03 11 00 e803 02 01 8300",
            "82 78563412 0600 00  00000010 00  7cff",
        ),
        ("sample", "02 78563412 0700  01", "82 78563412 0700 00  00000000 01 1c e8030000"),
        ("close", "03 78563412 0800  01", "83 78563412 0800 00  00000000 00"),
    ]
]
