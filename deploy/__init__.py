"""The container image and the network lab. Neither is part of the installed package."""
