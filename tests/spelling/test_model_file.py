import ctypes
import json
import shutil
import subprocess
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from p300_bridge.errors import UserError
from p300_runtime.model import load_model
from p300_runtime.recording import write_recording
from p300_runtime.replay import replay
from p300_runtime.signal.design import design_q31
from p300_runtime.signal.q31 import Q31Filter, steps_for
from tests.command import p300edge, refusal

# CMSIS-DSP's own declarations, as far as the header needs them.
FIRMWARE = """
#include <string.h>
#include "p300_filter.h"
typedef struct { uint8_t stages; int64_t *state; const int32_t *coefficients; uint8_t shift; } instance;
void arm_biquad_cas_df1_32x64_init_q31(instance *, uint8_t, const int32_t *, int64_t *, uint8_t);
void arm_biquad_cas_df1_32x64_q31(const instance *, const int32_t *, int32_t *, uint32_t);

void run(const int32_t *input, int32_t *output, uint32_t count) {
    instance filter;
    int64_t state[4 * P300_FILTER_STAGES];
    arm_biquad_cas_df1_32x64_init_q31(
        &filter, P300_FILTER_STAGES, p300_filter_coefficients, state, P300_FILTER_POST_SHIFT);
    arm_biquad_cas_df1_32x64_q31(&filter, input, output, count);
}
double step_uv(int channel) { return p300_filter_step_uv[channel]; }
int vectors_hold(void) {
    int32_t output[P300_FILTER_TEST_SAMPLES];
    run(p300_filter_test_input, output, P300_FILTER_TEST_SAMPLES);
    return output[200] != 0 && memcmp(output, p300_filter_test_output, sizeof output) == 0;
}
"""


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members.get(name))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def test_a_saved_model_gives_the_same_scores(model, model_path, later):
    assert replay(load_model(model_path), later).scores == pytest.approx(replay(model, later).scores)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 1, exclude_max=True), st.binary(max_size=8), st.booleans())
def test_damage_anywhere_is_refused_or_harmless(model, model_path, place, garbage, cut):
    content, damaged = model_path.read_bytes(), model_path.with_name("damaged.p300")
    at = int(place * len(content))
    damaged.write_bytes(content[:at] + garbage + (b"" if cut else content[at + len(garbage) :]))
    with suppress(UserError):
        assert load_model(damaged).stages[-1].bias == model.stages[-1].bias


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 99}, "newer p300edge"),
        ({"channels": ["Cz"]}, "damaged"),
        ({"stages": []}, "damaged"),
        ({"filter": {"low_hz": -1}}, "damaged"),
        ({"rate": -1}, "damaged"),
        ({"expected": None}, "damaged"),
    ],
)
def test_a_manifest_that_cannot_be_used_is_refused_and_left_alone(model_path, change, cause):
    rewrite(model_path, "manifest.json", lambda text: json.dumps(json.loads(text) | change))
    before = model_path.read_bytes()
    with pytest.raises(UserError, match=cause):
        load_model(model_path)
    assert model_path.read_bytes() == before


def test_a_changed_member_fails_its_checksum(model_path):
    rewrite(model_path, "signal.npz", lambda content: content + b"x")
    with pytest.raises(UserError, match="checksum"):
        load_model(model_path)


def test_a_zip_bomb_is_refused_unread(model_path):
    rewrite(model_path, "padding", lambda _: bytes(257 << 20))
    with pytest.raises(UserError, match="more than 256 MB"):
        load_model(model_path)


def test_mistakes_get_one_message(model_path, later, tmp_path):
    recording = tmp_path / "later_eeg.bdf"
    write_recording(later, recording)
    assert "no model at" in refusal("replay", tmp_path / "none.p300", recording)
    assert "none_eeg.bdf" in refusal("replay", model_path, tmp_path / "none_eeg.bdf")
    assert "The model comes first" in refusal("replay", recording, model_path)
    assert "not a p300edge model" in refusal("replay", recording, recording)
    assert "is not a model" in refusal("calibrate", recording, "-o", recording)
    assert "no folder" in refusal("calibrate", recording, "-o", tmp_path / "no" / "me.p300")


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_c_header_gives_the_runtimes_bits_through_arms_kernel(model, model_path, later, tmp_path):
    arm = pytest.importorskip("cmsisdsp_filtering").__file__
    p300edge("export", model_path, "-o", tmp_path)
    (tmp_path / "firmware.c").write_text(FIRMWARE)
    flags = ["-std=c99", "-Wall", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, "firmware.c", arm, "-o", "firmware.so"], cwd=tmp_path, check=True)
    firmware = ctypes.CDLL(str(tmp_path / "firmware.so"))
    firmware.step_uv.restype = ctypes.c_double
    assert firmware.vectors_hold()

    steps = np.rint(later.samples_uv[:, 2] / firmware.step_uv(2))
    given, output = (steps - steps[0]).astype(np.int32), np.empty(len(steps), np.int32)
    firmware.run(given.ctypes, output.ctypes, len(steps))
    ours = Q31Filter(design_q31(model.filter, later.rate_hz), steps_for(model.scale_uv)).process(
        later.samples_uv
    )
    np.testing.assert_array_equal(output * firmware.step_uv(2), ours[:, 2])
