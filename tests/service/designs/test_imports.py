import json

import pytest

from rotorwatch import Machine
from rotorwatch.design import import_psse
from rotorwatch.service.designs.jobs import import_machines
from support import ROOT, example_gain

CASES = ROOT / "tests/design/machines/psse"
RAW, DYR, DYD = ((CASES / f"valley.{kind}").read_bytes() for kind in ("raw", "dyr", "dyd"))
G1 = (ROOT / "examples/G1.machine.json").read_bytes()


@pytest.fixture
def imported(tmp_path):
    def read(*files, f_nominal=None):
        head = '--edge\r\nContent-Disposition: form-data; name="files"; filename="{}"\r\n\r\n'
        parts = [head.format(name).encode() + content + b"\r\n" for name, content in files]
        (tmp_path / "form").write_bytes(b"".join(parts) + b"--edge--\r\n")
        text = import_machines(tmp_path / "form", "multipart/form-data; boundary=edge", f_nominal)
        assert "upload-" not in text and str(tmp_path) not in text
        return json.loads(text)

    return read


def machines(reply):
    return [Machine.from_dict(found["machine"]) for found in reply["machines"]]


def test_a_case_is_known_by_its_content_and_gives_what_the_command_gives(server):
    files = [("files", ("second <b>.txt", DYR)), ("files", ("Süd", RAW))]
    reply = server.http.post("/v1/imports", files=files).raise_for_status().json()
    expected = import_psse(CASES / "valley.raw", CASES / "valley.dyr")
    assert machines(reply) == expected.machines != []
    assert [found["bus"] for found in reply["machines"]] == [entry.bus for entry in expected.imported]
    names = {"valley.raw": "Süd", "valley.dyr": "second <b>.txt"}
    assert [(item["file"], item["line"]) for item in reply["skipped"]] == [
        (names[item.file.rpartition("/")[2]], item.line) for item in expected.skipped
    ]
    assert server.get("/v1/gains") == []


def test_a_request_without_files_is_told_how_to_send_them(server):
    reply = server.http.post("/v1/imports", content=G1)
    assert (reply.status_code, "multipart/form-data" in reply.json()["error"]) == (422, True)
    reply = server.http.post("/v1/imports?f_nominal=55", files={"files": ("a.dyd", DYD)})
    assert (reply.status_code, "50 or 60" in reply.json()["error"]) == (422, True)


def test_a_dyd_file_needs_no_other_and_takes_a_frequency(imported):
    assert "f_nominal 50" in imported(("a.dyd", DYD))["warnings"][0]
    reply = imported(("a.dyd", DYD), f_nominal=50)
    assert machines(reply) == import_psse(CASES / "valley.dyd", f_nominal=50).machines


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_the_form_passes_every_byte_on(imported, encoding, newline):
    files = [(name, text.decode("latin-1").replace("\r\n", "\n")) for name, text in [("a", RAW), ("b", DYR)]]
    reply = imported(*((name, text.replace("\n", newline).encode(encoding)) for name, text in files))
    assert machines(reply) == machines(imported(("a", RAW), ("b", DYR))) != []


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("../../case.raw", RAW, "together with its dyr"),
        ("case.dyr", DYR, "the one raw file"),
        ("gain.json", example_gain().to_json().encode(), "needs no design"),
        ("frames.csv", b"1,2,3,4\n" * 9, "a recording"),
        ("empty", b"", "not a kind of file"),
        ("cut.json", G1.replace(b'"xd"', b'"xdd"'), "xdd is not a known field"),
    ],
    ids=["raw", "dyr", "gain", "recording", "empty", "misspelt"],
)
def test_a_bad_file_is_named_and_costs_no_other(imported, name, content, cause):
    reply = imported((name, content), ("G1.json", G1))
    (skipped,) = reply["skipped"]
    assert (skipped["file"], cause in skipped["reason"]) == (name, True)
    assert machines(reply) == [Machine.from_json(G1)]


def test_several_cases_are_paired_by_name_and_no_two_machines_share_one(imported):
    slashed = json.dumps(json.loads(G1) | {"name": "A/B"}).encode()
    reply = imported(("a.raw", RAW), ("b.raw", RAW), ("B.dyr", DYR), ("a.dyr", DYR), ("c", slashed))
    names = [found["name"] for found in reply["machines"]]
    assert len(set(names)) == len(names) == 2 * len(imported(("a", RAW), ("b", DYR))["machines"]) + 1
    assert names[-1] == "A_B"
    assert "is called A_B" in reply["machines"][-1]["warnings"][-1]
