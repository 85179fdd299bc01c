"""A fleet that follows a feed of sale and stock events.

    source -> events -> open periods -> closed tallies -> fleet -> orders -> save

`follower` runs that loop, so start there. `stdin` and `integrations.kafka` are the sources.
`events` and `clock` read a line and its time, and `stock_events` all that is not a sale.
`open_periods` adds each event to its store's `tallies`, with their `item_stock`, or to its
`orders`, and closes them. It asks `plausibility` about odd dates and quantities.
`intake` gives what has closed to the fleet, and `alerts` tells what is new.
`saved_rows` stores what is open, and `resuming` opens it again.
"""
