"""Other people's formats, one importer each."""
