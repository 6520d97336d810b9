"""Flash drums and tray columns."""
