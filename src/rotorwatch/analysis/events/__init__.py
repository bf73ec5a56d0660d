"""Events: what an operator should look at. They advise people, and protect nothing."""
