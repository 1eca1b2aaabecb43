"""From a feed into the store.

`feeds` opens the feed, `receiver` keeps it up, and `intake` files what it brings. The intake asks one module
for each question: `decoding` for a reading's value, `local_times` for its instant, `horizon` whether that can
be believed, `watermark` whether its scan is still open, `placing` where it goes, and `beginning` whether the
store made a false start. `fates`, `undated`, `consensus` and `samples` keep what
the operator should be told.
"""
