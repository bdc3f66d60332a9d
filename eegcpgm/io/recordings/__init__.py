"""From a file to a Raw, with its channels named, typed and placed."""
