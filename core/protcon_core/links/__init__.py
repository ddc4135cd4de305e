"""The media on which peers talk: UDP, serial ports, and whatever a user plugs in."""
