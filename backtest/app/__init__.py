"""The browser app: a second face of the library, which it calls by public names only."""
