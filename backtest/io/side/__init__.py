"""The tables beside the returns: funds, AUM and holdings."""
