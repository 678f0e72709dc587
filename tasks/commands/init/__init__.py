"""`tailwatch init`: writes a first configuration, for the public sources or for a user's own files."""
