"""`python -m fhnjax`."""

from fhnjax.cli.start import start

if __name__ == "__main__":
    start()
