"""What Python calls: loops over values, series and stores."""
