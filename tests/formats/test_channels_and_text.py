import pytest
from hypothesis import given
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_bridge.naming import is_eeg
from p300_runtime.channels import match_channels
from p300_runtime.text import decode_text, read_text


@pytest.mark.parametrize(
    ("wanted", "offered", "indices"),
    [
        ("Fz,T7,P8,Oz", "OZ..,EEG T6-LE,ECG,EEG_T3,EEG Fz-REF", [4, 3, 1, 0]),
        ("A1,Cz", "Cz-A1,A1 (µV)", [1, 0]),
        ("Fz,Cz", "EEG1,Trigger,EEG2", [0, 2]),
        ("EEG1,EEG2", "Pz,Cz", [0, 1]),
        ("EEG1,EEG3", "Channel 3,Ch02,EEG 1", [2, 0]),
        ("EEG1,EEG2", "EXG Channel 0,EXG Channel 1,EXG Channel 2", [0, 1]),
    ],
)
def test_channels_match_across_spellings_or_else_by_order(wanted, offered, indices):
    assert match_channels(wanted.split(","), offered.split(",")) == indices


@pytest.mark.parametrize(
    ("wanted", "offered", "message"),
    [
        ("Fz,P3,P4", "Fz,C3,C4", "missing: P3, P4. Present but not needed: C3, C4"),
        ("Fz,Cz", "Fz-Cz,Cz", "missing: Fz"),
        ("Fz,Cz", "EEG1,EEG2,EEG3", "counts must be equal"),
        ("Fz", "FZ,Fz.", "Several channels could be Fz"),
    ],
)
def test_channels_that_differ_are_named(wanted, offered, message):
    with pytest.raises(UserError, match=message):
        match_channels(wanted.split(","), offered.split(","))


def test_every_standard_electrode_is_eeg_and_nothing_else_is():
    from mne.channels import make_standard_montage

    electrodes = [
        *make_standard_montage("biosemi256").ch_names,
        *make_standard_montage("brainproducts-RNP-BA-128").ch_names,
    ]
    assert [name for name in [*electrodes, "EEG 1", "EXG Channel 0"] if not is_eeg(name)] == []
    others = (
        "Status,TRIGGER,STI 014,PacketCounter,AccX,Gyroscope Z,vEOG,HEOGli,ECG,Right AUX,CQ_AF3,Battery Level"
    )
    assert [name for name in others.split(",") if is_eeg(name)] == []


@given(
    st.lists(st.text("abc 12\tÉñß€", min_size=1), min_size=1),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_text_is_the_same_in_any_encoding_with_any_line_ending(lines, encoding, ending):
    lines = ["A title of some length", *lines, ""]
    assert decode_text(ending.join(lines).encode(encoding)) == "\n".join(lines)


def test_a_guessed_code_page_is_shown(caplog):
    assert decode_text("un café noir".encode("cp1252")) == "un café noir"
    assert "'café'" in caplog.text


def test_a_file_that_is_too_large_missing_or_binary_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(b"\0\0\1\1" * 500)
    with pytest.raises(UserError, match="is 2 kB, and the limit for such a file is 1 kB"):
        read_text(tmp_path / "a", 1000)
    with pytest.raises(UserError, match="not a text file"):
        read_text(tmp_path / "a", 5000)
    with pytest.raises(UserError, match="Cannot read"):
        read_text(tmp_path / "b", 5000)
