"""Tables in files as people save them: formats, headers, dates and numbers."""
