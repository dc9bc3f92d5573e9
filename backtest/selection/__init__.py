"""Next month's portfolio: the choice, its reasons, the orders, and the paper for a committee."""
