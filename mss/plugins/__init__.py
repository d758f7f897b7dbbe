"""Users' own rules: how they are defined, loaded, called, recognised and sent to workers."""
