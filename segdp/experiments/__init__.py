"""Jobs over whole corpora: noise mixing, comparisons, recipes and reports."""
