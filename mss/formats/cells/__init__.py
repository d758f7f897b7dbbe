"""Read cells as people save them: files, sheets, numbers and times."""
