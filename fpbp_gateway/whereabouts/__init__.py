"""What positions say about people and things: where each was last seen, their visits, and how full zones are."""
