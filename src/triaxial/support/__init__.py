"""Small tools that every layer may use: checks of arguments, files, threads and digests."""
