import time
import tracemalloc

import pytest

from fhnjax.io.readers import read_columns, read_network_file


def edge_list(count):
    n = count // 10
    return "source,target,weight\n" + "".join(
        f"n{k % n},n{k * k % 1000003 % n},0.{k}1\n" for k in range(count)
    )


def matrix(count):
    n = round(count**0.5)
    return (",".join(f"0.{k}" for k in range(n)) + "\n") * n


def recording(count):
    return "time,V\n" + "".join(f"{k / 10},{k / 7 if k % 100 else ''}\n" for k in range(count))


@pytest.mark.slow
@pytest.mark.parametrize("content", [edge_list, matrix, recording])
def test_time_and_memory_grow_linearly(save, content):
    seconds, peaks = [], []
    for count in (100_000, 1_000_000):
        path = save(content(count))
        read = (
            (lambda path: read_columns(path, {"t": 0, "u": 1})) if content is recording else read_network_file
        )
        start = time.process_time()
        read(path)
        seconds.append(time.process_time() - start)
        tracemalloc.start()
        read(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        print(f"{content.__name__}, {count:,}: {seconds[-1]:.2f} s, {peaks[-1] / 1e6:.0f} MB")
    assert seconds[1] < 25 * seconds[0]
    assert peaks[1] < 13 * peaks[0]
