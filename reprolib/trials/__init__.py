"""Running, recording and storing trials. The public names are exported by `reprolib` itself."""
