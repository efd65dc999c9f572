"""`cdstream live`: a source is watched, its aircraft become events, and those go to a daemon."""
