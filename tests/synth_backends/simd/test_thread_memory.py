from pathlib import Path

from synth_backends.simd.thread_memory import mapped_zeros


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) / 256


def test_a_large_buffer_is_silent_and_aligned_and_goes_back_to_the_system():
    for _ in range(3):  # the allocator would keep all but the first
        rows = mapped_zeros(2**18)
        assert rows.shape == (2**18, 16)
        assert rows.ctypes.data % 64 == 0
        assert not rows.any()
        rows[:] = 1
        before = resident_mb()
        del rows
        assert resident_mb() < before - 12
