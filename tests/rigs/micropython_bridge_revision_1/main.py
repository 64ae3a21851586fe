# rohmled bridge: MicroPython runs this file at boot. `rohmled bridge install` knows it by these first words.
from rohmled_bridge.server import Server

Server().run()
