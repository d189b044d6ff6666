"""What may follow what: the bigram, the lexicon, and graphs of units."""
