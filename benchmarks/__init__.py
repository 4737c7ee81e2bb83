"""fhnjax beside its peers. Run `python -m benchmarks` on a machine with nothing else to do."""
