"""Small files in other programs' formats, made from known numbers. They also seed the fuzzer."""

import struct

import numpy as np

COUNT = 600
SAMPLES_UV = np.round(np.random.default_rng(1).normal([0, 100, -2000, 0, 0, 0, 0, 50_000], 20, (COUNT, 8)), 2)
MARKED = {100: 1, 300: 2, 400: 1, 500: 1}  # the code at each of these samples
START_S = 1_700_000_000


def _rows(separator, before, after, channels=8):
    return "".join(
        separator.join(map(str, [*before(i), *SAMPLES_UV[i, :channels].tolist(), *after(i)])) + "\n"
        for i in range(COUNT)
    )


def _cyton_columns(i):
    arrival_s = START_S + i // 10 * 10 / 250  # in bursts
    return [0.0, 0.9, 0.1, 192.0, 1.0, 0.0, float(i % 2), *[0.0] * 6, arrival_s, float(MARKED.get(i, 0))]


def openbci_2016():
    header = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    return header + _rows(", ", lambda i: [i % 256], lambda i: [0.1, 0.3, 0.4])


def openbci_4():
    header = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250.0 Hz\n"
    return header + _rows(
        ", ", lambda i: [i % 256], lambda i: [0.1, 0.3, 0.4, "12:00:53.329", START_S * 1000 + 4 * i]
    )


def openbci_5():
    header = (
        "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n%Board = BoardCytonSerial\n"
    )
    names = [
        "Sample Index",
        *(f"EXG Channel {n}" for n in range(8)),
        *(f"Accel Channel {n}" for n in range(3)),
    ]
    names += [
        *["Other"] * 7,
        *(f"Analog Channel {n}" for n in range(3)),
        "Timestamp",
        "Other",
        "Timestamp (Formatted)",
    ]
    rows = _rows(", ", lambda i: [float(i % 256)], lambda i: [*_cyton_columns(i), "2023-02-28 16:30:10.619"])
    return header + ", ".join(names) + "\n" + rows


def brainflow():
    return _rows("\t", lambda i: [float(i % 256)], _cyton_columns)


def unicorn():
    names = [f"EEG {n}" for n in range(1, 9)] + [
        f"{s} {a}" for s in ("Accelerometer", "Gyroscope") for a in "XYZ"
    ]
    header = ",".join([*names, "Battery Level", "Counter", "Validation Indicator", "Trigger"])
    return (
        header + "\n" + _rows(",", lambda i: [], lambda i: [*[0.5] * 6, 93.3, i + 1.0, 1.0, MARKED.get(i, 0)])
    )


def openvibe():
    def events(i):
        return [MARKED[i], 7 + i / 250, 0.0] if i in MARKED else ["", "", ""]

    header = "Time:250Hz,Epoch,1,2,3,4,5,6,7,8,Event Id,Event Date,Event Duration\n"
    return header + _rows(",", lambda i: [round(7 + i / 250, 6), i // 32], events)


def openvibe_1():
    header = "Time (s);Fz;Cz;P3;Pz;P4;PO7;Oz;PO8;Sampling Rate\n"
    return header + _rows(";", lambda i: [f"{i / 250:.10e}"], lambda i: ["" if i else 250])


def muse():
    header = "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker\n"
    return header + _rows(",", lambda i: [round(START_S + i / 256, 3)], lambda i: [MARKED.get(i, 0)], 5)


def plain_table():
    header = "time_ms,Fz,Cz,P3,Pz,P4,PO7,Oz,PO8 (µV),marker\n"
    return header + _rows(",", lambda i: [4 * i], lambda i: [MARKED.get(i, "")])


def bci2000(dtype="int16", gain="0.1muV", count=COUNT):
    """A 2 × 3 grid, whose middle key of the second row is cued."""
    lines = [
        "[ State Vector Definition ]",
        "StimulusType 1 0 0 0",
        "StimulusCode 16 0 0 3",
        "[ Parameter Definition ]",
        "Source int SamplingRate= 250Hz 256 1 % // rate",
        "Source list ChannelNames= 2 Cz P%203 // names",
        "Source floatlist SourceChOffset= 2 0 10 0 % %",
        f"Source floatlist SourceChGain= 2 {gain} {gain} 0 % %",
        "Application matrix TargetDefinitions= 6 { Display Enter } A A B B %20 %20 Go%20on x %% %% % <BS>",
        "Application intlist NumMatrixColumns= 1 3 6 1 %",
    ]
    text = "\r\n".join(lines) + "\r\n\r\n"
    first = f"BCI2000V= 1.1 HeaderLen= {len(text) + 100} SourceCh= 2 StatevectorLen= 3 DataFormat= {dtype}"
    codes = [(i // 50 if i % 50 < 10 and i < 300 else 0) for i in range(count)]
    rows = [
        np.rint(SAMPLES_UV[i, :2] * 10 + [0, 10]).astype(dtype).tobytes()
        + (code << 3 | (code in (2, 4))).to_bytes(3, "little")
        for i, code in enumerate(codes)
    ]
    return (first.ljust(98) + "\r\n" + text).encode() + b"".join(rows)


def gdf_2(count=COUNT):
    """Two channels of float32 in millivolts, ten samples a record."""
    fixed = b"GDF 2.20".ljust(184, b"\0") + struct.pack("<H50xqIIH2x", 3, count // 10, 1, 25, 2)
    fields = b"Fz".ljust(16) + b"Cz".ljust(16) + bytes(172) + struct.pack("<2H", 4274, 4274)
    fields += (
        struct.pack("<8d", *[-1, -1, 1, 1] * 2) + bytes(160) + struct.pack("<4I", 10, 10, 16, 16) + bytes(64)
    )
    records = (SAMPLES_UV[:count, :2] / 1000).reshape(-1, 10, 2).transpose(0, 2, 1).astype("<f4").tobytes()
    table = struct.pack("<BHBf4I4H", 1, 4, 0, 250, *(at + 1 for at in MARKED), *MARKED.values())
    return fixed + fields + records + table


def xdf(*streams):
    """Each stream is (the XML inside its <info>, its time stamps, its rows of floats or of one string)."""

    def chunk(tag, number, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    def sample(time_s, row):
        values = (
            struct.pack("<BI", 4, len(row)) + row.encode()
            if isinstance(row, str)
            else np.array(row, "<f4").tobytes()
        )
        return struct.pack("<Bd", 8, time_s) + values

    content = b"XDF:"
    for number, (info, times_s, rows) in enumerate(streams, 1):
        kind, count = ("string", 1) if isinstance(rows[0], str) else ("float32", len(rows[0]))
        shape = f"<channel_count>{count}</channel_count><channel_format>{kind}</channel_format>"
        content += chunk(2, number, f"<info>{info}{shape}</info>".encode())
        content += chunk(3, number, struct.pack("<BI", 4, len(rows)) + b"".join(map(sample, times_s, rows)))
        content += chunk(6, number, b"<info/>")
    return content
