"""Networks whose members and links change. Nothing here touches a socket, a clock or a file."""
