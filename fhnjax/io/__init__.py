"""Files: experiments, networks, recordings and result stores."""
