"""The patch file, export formats, CC maps and starter patches."""
