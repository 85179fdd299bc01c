"""A fleet that follows a feed of sale and stock events.

    source -> events -> open periods -> closed tallies -> fleet -> orders -> save

`follower` runs that loop, so start there. `stdin` and `integrations.kafka` are the sources.
`events` and `clock` read a line and its time. `open_periods` adds each event to its store's
`tallies`, and closes them. `saved_rows` stores what is open, and `resuming` opens it again.
"""
