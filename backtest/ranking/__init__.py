"""Which funds come first, and what to expect of them."""
