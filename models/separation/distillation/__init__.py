"""The tray column, its initialization and its design."""
