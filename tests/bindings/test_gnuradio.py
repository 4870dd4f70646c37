"""GNU Radio belongs to the system's Python, so each flow graph runs in a process of its own."""

import os
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

PYTHON = os.environ.get("NKSVD_RADIO_PYTHON", "/usr/bin/python3")
GRAPH = """
import pickle
import gr_nksvd, pmt
from gnuradio import blocks, gr

streams, settings = pickle.load(open("in.pickle", "rb"))
graph, block, store = gr.top_block(), gr_nksvd.line_estimator(**settings), blocks.message_debug()
source = blocks.vector_source_f if settings.get("real") else blocks.vector_source_c
for port, stream in enumerate(streams):
    graph.connect(source(stream), (block, port))
graph.msg_connect(block, "lines", store, "store")
graph.run(100)
messages = [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]
listed = lambda value: value.tolist() if hasattr(value, "tolist") else value
plain = [{key: listed(value) for key, value in one.items()} for one in messages]
pickle.dump(plain, open("out.pickle", "wb"))
"""


def radio(bench, *words):
    (modules,) = bench.prefix.glob("lib/python*/dist-packages")
    blocks = bench.prefix / "share/gnuradio/grc/blocks"
    return bench.run(PYTHON, *words, PYTHONPATH=modules, GRC_BLOCKS_PATH=blocks, HOME=Path.cwd())


def messages(bench, samples, **settings):
    streams = samples.reshape(len(samples), -1).T.tolist()
    Path("in.pickle").write_bytes(pickle.dumps((streams, settings)))
    radio(bench, "-c", GRAPH)
    return pickle.loads(Path("out.pickle").read_bytes())


@pytest.mark.parametrize(
    ("frame", "hop", "antennas", "real"),
    [(32, 8, 1, False), (256, 256, 1, True), (64, 300, 3, False), (10000, 9000, 1, False)],
)
def test_frames_give_the_programs_lines(bench, frame, hop, antennas, real):
    samples = bench.tones(frame + 5 * hop + 3, antennas).astype("c8")
    samples = samples.real if real else samples
    found = messages(
        bench,
        samples,
        frame=frame,
        hop=hop,
        antennas=antennas,
        real=real,
        sample_rate=1e6,
        max_lines=9,
    )
    records = bench.program(
        samples, "--frame", frame, "--hop", hop, "--sample-rate", 1e6, "--max-lines", 9
    )
    assert [one["offset"] for one in found] == [hop * index for index in range(6)]
    for one, record in zip(found, records, strict=True):
        bench.expect_same(one, record, ("frequency", "snr_db", "noise_std"))
        assert one["status"] == "ok"


def test_a_band_in_hertz(bench):
    (found,) = messages(
        bench, bench.tones(128), frame=128, sample_rate=2 * np.pi, band=(0, 2), lines=1
    )
    assert found["frequency"] == pytest.approx([0.6], abs=0.01)


def test_antennas_with_coordinates_give_directions(bench):
    ring = [(0.5 * np.cos(k * np.pi / 4), 0.5 * np.sin(k * np.pi / 4)) for k in range(8)]
    steering = np.exp(2j * np.pi * np.array(ring) @ [0.6, 0.6])
    samples = np.outer(bench.tones(40), steering) + np.random.default_rng(1).normal(
        0, 0.02, (40, 8, 2)
    ) @ [1, 1j]
    found = messages(bench, samples, frame=20, antennas=8, array=np.array(ring).tolist())
    assert [one["azimuth_deg"] for one in found] == [pytest.approx([45], abs=0.5)] * 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("frame=0", "frame"),
        ("colour=1", "no option 'colour'"),
        ("real=True, method='paper', noise_std=1", "complex"),
    ],
)
def test_a_bad_setting_is_refused_before_the_graph_runs(bench, settings, cause):
    call = f"gr_nksvd.line_estimator({settings})"
    code = f"import gr_nksvd\ntry: {call}\nexcept RuntimeError as error: print(error)"
    assert cause in radio(bench, "-c", code)


def test_the_companion_compiles_a_graph_that_runs(bench):
    def block(kind, name, **parameters):
        return {"id": kind, "name": name, "parameters": parameters, "states": {"state": "enabled"}}

    options = {
        "id": "graph",
        "generate_options": "no_gui",
        "run_options": "run",
        "output_language": "python",
    }
    graph = {
        "options": {"parameters": options, "states": {"state": "enabled"}},
        "blocks": [
            block("analog_sig_source_x", "tone", samp_rate="8000", freq="1234.5"),
            block("blocks_head", "head", num_items="64"),
            block(
                "nksvd_line_estimator",
                "lines",
                frame="64",
                sample_rate="8000",
                options="{'lines': 1}",
            ),
            block("blocks_message_debug", "show"),
        ],
        "connections": [
            ["tone", "0", "head", "0"],
            ["head", "0", "lines", "0"],
            ["lines", "lines", "show", "print"],
        ],
        "metadata": {"file_format": 1},
    }
    Path("graph.grc").write_text(yaml.safe_dump(graph))
    radio(bench, "/usr/bin/grcc", "graph.grc", "--output", ".")
    printed = re.search(r"\(frequency \. #\[([\d.]+)\]", radio(bench, "graph.py"))
    assert float(printed[1]) == pytest.approx(1234.5, abs=0.1)


def test_the_example_in_the_docs(bench):
    assert "1234.5" in radio(bench, "-c", bench.example("gnuradio.md", "py"))
