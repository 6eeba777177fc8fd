"""Who excludes whom, after Vandermeer: pairs, tournaments, intransitive loops and their islands."""
