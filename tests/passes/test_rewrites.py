"""Each pass as IR text before and after. With no text after, the pass must leave the IR alone."""

import pytest

CANCEL = {
    "gates": ("H 0; T 1; inverse T 1; H 0; X 2", "X 2"),
    "opposite angles": ("RY(0.3) 0 if 1 !2; RY(-0.3) 0 if !2 1; X 2", "X 2"),
    "swap either way": ("SWAP 0 1; SWAP 1 0; X 2", "X 2"),
    "past a control": ("T 0; X 1 if 0; inverse T 0", "X 1 if 0"),
    "past a shared target": ("X 0 if 1 2; X 0 if 3; X 0 if 1 2", "X 0 if 3"),
    "not past a change": ("T 0; X 0 if 1; inverse T 0",),
    "not with other controls": ("X 0 if 1; X 0 if !1",),
    "not a gate with itself": ("T 0; T 0",),
    "calls": ("@F 0 1; Z 2; inverse @F 0 1 op @F data=2 { H 0; T 1 }", "Z 2"),
    "seam": ("repeat 5 { H 0; T 0; H 0 }", "H 0; repeat 5 { T 0 } inverse H 0"),
    "frame of a repetition": (
        "repeat 5 { within { AND 4 if 0 1 } do { H 2 if 4 } X 3 if 2 }",
        "within { AND 4 if 0 1 } do { repeat 5 { H 2 if 4; X 3 if 2 } }",
    ),
    "not a frame that the round changes": (
        "repeat 5 { within { AND 4 if 0 1 } do { H 2 if 4 } X 0 if 2 }",
    ),
    "neighbouring frames": (
        "within { AND 4 if 0 1 } do { H 2 if 4 } within { AND 4 if 0 1; H 3 } do { T 3 if 4 }",
        "within { AND 4 if 0 1 } do { H 2 if 4; within { H 3 } do { T 3 if 4 } }",
    ),
    "idle computation": ("within { H 0; AND 4 if 1 2 } do { T 0 }", "within { H 0 } do { T 0 }"),
}
MERGE = {
    "angles": ("RZ(0.25) 0; X 1 if 0; RZ(0.5) 0", "RZ(0.75) 0; X 1 if 0"),
    "into a Clifford": ("T 0; T 0", "S 0"),
    "to nothing": ("S 0; Z 0; S 0; X 1", "X 1"),
    "target and control alike": ("PHASE(0.25) 0 if 1; PHASE(0.5) 1 if 0", "PHASE(0.75) 0 if 1"),
    "an inverse": ("RY(0.75) 0 if 1; inverse RY(0.5) 0 if 1", "RY(0.25) 0 if 1"),
    "a repetition": ("repeat 6 { RY(0.25) 0 }", "RY(1.5) 0"),
    "seam": (
        "repeat 9 { RZ(0.25) 0; H 0; RZ(0.5) 0 }",
        "RZ(0.25) 0; repeat 9 { H 0; RZ(0.75) 0 } inverse RZ(0.25) 0",
    ),
    "not the seam of two rounds": ("repeat 2 { RZ(0.25) 0; H 0; RZ(0.5) 0 }",),
    "not past another axis": ("RY(0.25) 0; X 1 if 0; RY(0.5) 0",),
}
DROP = {
    "explicit control": (
        "H 0 if 3; X 1 if 0 3; T 1 if 3; X 1 if 0 3; H 0 if 3",
        "within { H 0; X 1 if 0 } do { T 1 if 3 }",
    ),
    "control from a caller": (
        "@F 0..2 if 3 op @F data=3 { H 0; H 1; X 2 if 0 1; H 0; H 1 }",
        "@F 0..2 if 3 op @F data=3 { within { H 1; H 0 } do { X 2 if 0 1 } }",
    ),
    "not one that the middle lacks": ("H 0 if 3; T 0; H 0 if 3",),
    "not where nothing controls it": ("H 0; T 0; H 0",),
    "not an And that needs its control": (
        "@F 0..2 if 3 op @F data=3 { AND 3 if 0 1; repeat 1 { inverse AND 3 if 0 1; H 0;"
        " AND 3 if 0 1 } repeat 1 { inverse AND 3 if 0 1 } }",
    ),
}
ANDS = {
    "computed": (
        "within { X 4 if 0 1 } do { H 2 if 4 }",
        "within { AND 4 if 0 1 } do { H 2 if 4 }",
    ),
    "written out": (
        "X 4 if 0 1; H 2 if 4; X 4 if 0 1",
        "AND 4 if 0 1; H 2 if 4; inverse AND 4 if 0 1",
    ),
    "in a callee": (
        "within { @F 4 0 1 } do { T 4 } op @F outputs=1 data=2 { X 0 if 1 2; X 0 if !1 !2 }",
        "within { @F 4 0 1 } do { T 4 } op @F outputs=1 data=2 { AND 0 if 1 2; X 0 if !1 !2 }",
    ),
    "not onto data": ("within { X 3 if 0 1 } do { H 2 if 3 }",),
    "not if the target changes": ("within { X 4 if 0 1 } do { X 4; T 4; X 4 }",),
}
FUSE = {
    "common prefix": (
        "H 3 if 0 1 2; X 2 if 1 0",
        "within { AND 4 if 0 1 } do { H 3 if 4 2; X 2 if 4 }",
    ),
    "both values of a wire": (
        "H 2 if 0 1; H 3 if 0 !1",
        "within { AND 4 if 0 1 } do { H 2 if 4; within { X 4 if 0 } do { H 3 if 4 } }",
    ),
    "increment": (
        "X 0 if 1 2 3; X 1 if 2 3; X 2 if 3",
        "within { AND 4 if 2 3 } do { X 0 if 4 1; X 1 if 4 } X 2 if 3",
    ),
    "opposite phases": (
        "PHASE(0.5) 1 if !0; PHASE(0.25) 2 if !0 !1; PHASE(-0.5) 1 if 0; PHASE(-0.25) 2 if 0 !1",
        "PHASE(-0.75) 0; within { X 0 if 1 } do { PHASE(0.5) 0 }"
        " within { AND 4 if !1 2; X 0 if 4 } do { PHASE(0.25) 0 }",
    ),
    "not across a change": ("H 2 if 0 1; H 0; H 3 if 0 1",),
    "not for one control": ("H 2 if 0 1; H 3 if 0 2",),
}
MAX = "op @MAX = MAX(bits=2, count=2)"
OR = {
    "leading one": (
        f"within {{ @MAX 5 6 0..3 }} do {{ H 4 if 5; T 6 if !5 }} {MAX}",
        "within { @MAX 5 6 0..3 } do { H 4 if 5; T 6 } op @MAX outputs=2 data=4 {"
        " AND 0 if !2 !4; AND 1 if 0 !3 !5; X 1 if 0; X 0 }",
    ),
    "leading zeros too": (
        f"within {{ @MAX 5 6 0..3 }} do {{ H 4 if !5 !6; X 4 if !5 6 }} {MAX}",
        "within { @MAX 5 6 0..3 } do { H 4 if 6; X 4 if 5 !6 } op @MAX outputs=2 data=4 {"
        " AND 0 if !2 !4; AND 1 if 0 !3 !5 }",
    ),
    "not if a lower bit is read": (f"within {{ @MAX 5 6 0..3 }} do {{ H 4 if 6 }} {MAX}",),
    "not for MIN": ("within { @MIN 5 6 0..3 } do { H 4 if 5 } op @MIN = MIN(bits=2, count=2)",),
}
HOLD = {
    "many controls": (
        "within { AND 4 if 0..2 } do { T 4 }",
        "within { AND 5 if 0 1; AND 4 if 5 2 } do { T 4 }",
    ),
    "not if a control changes": ("within { X 3 if 0..2 } do { H 0 if 3 }",),
}
WEIGHT = "X 1 if 0; X 2 if 0; AND 4 if 1 2; X 4 if 0; X 0 if 1; X 0 if 2"


def cases(**tables):
    return [
        pytest.param(name.replace("_", "-"), *(*texts, None)[:2], id=f"{name}: {label}")
        for name, table in tables.items()
        for label, texts in table.items()
    ]


@pytest.mark.parametrize(
    ("name", "before", "after"),
    cases(
        cancel_inverses=CANCEL,
        merge_rotations=MERGE,
        drop_controls=DROP,
        use_ands=ANDS,
        fuse_ladders=FUSE,
        or_ladder=OR,
        hold_ladders=HOLD,
        tidy_up={"both": ("T 0; H 0; H 0; T 0", "S 0")},
    ),
)
def test_rewrite(rewrites, name, before, after):
    rewrites(name, before, after, width=5 if name == "or-ladder" else 4)


def test_seams_cancel_what_commutes_with_the_gates_between(rewrites):
    query = "op @Q data=3 { H 0 if 1; RY(0.3) 2 if 0; H 1 if 0 }"
    rewrites(
        "cancel-seams",
        f"@Q 0..2; repeat 4 {{ T 2; inverse @Q 0..2; S 2; @Q 0..2 }} {query}",
        "H 0 if 1; H 1 if 0; @Q 0 2; repeat 4 { T 2; inverse @Q 0 2; S 2; @Q 0 2 }"
        " op @Q data=2 { RY(0.3) 1 if 0 }",
    )
    rewrites("cancel-seams", f"repeat 4 {{ @Q 0..2; T 2 }} {query}")


def test_seams_keep_a_computation_for_the_whole_loop(rewrites):
    before = (
        "repeat 4 { @Q 0..2; T 2; inverse @Q 0..2; S 2 }"
        " op @Q data=3 { within { AND 3 if 0 1 } do { RY(0.3) 2 if 3 } }"
    )
    after = (
        "AND 4 if 0 1; repeat 4 { inverse @Q 2 4; T 2; @Q 2 4; S 2 } inverse AND 4 if 0 1"
        " op @Q data=2 { inverse RY(0.3) 0 if 1 }"
    )
    rewrites("cancel-seams", before, after)


def test_a_circuit_for_a_simulator_gains_qubits_only_for_a_large_saving(rewrites):
    before, after = HOLD["many controls"]
    rewrites("hold-ladders", before, after, rotations="synthesis")
    rewrites("hold-ladders", f"{before}; RY(0.3) 0", rotations="synthesis")


def test_three_equal_rotations_become_one_table_on_their_weight(rewrites):
    turns = 'turns=[-0.07161972439135289, 0.0238732414637843], axis="z"'
    rewrites(
        "batch-rotations",
        "RZ(0.3) 0; RZ(0.3) 1; RZ(0.3) 2",
        f"within {{ {WEIGHT} }} do {{ within {{ X 4 if 0 }} do {{ @TABLE_ROTATION 0 4 }} }}"
        f" op @TABLE_ROTATION = TABLE_ROTATION({turns})",
    )
    weighed = f"within {{ {WEIGHT} }} do {{ RZ(0.3) 0; RZ(0.6) 4 }}"
    rewrites("batch-rotations", "RZ(0.3) 0; RZ(0.3) 1; RZ(0.3) 2", weighed, rotations="synthesis")
    rewrites("batch-rotations", "RZ(0.3) 0; X 1 if 0; H 0; RZ(0.3) 1")


def test_work_wires_with_separate_lives_share_a_qubit(rewrites):
    use = "within {{ AND {0} if 0 1 }} do {{ H 2 if {0} }}"
    rewrites("reuse-ancillas", use.format(4) + use.format(7), use.format(4) * 2)
    rewrites("reuse-ancillas", f"within {{ AND 5 if 0 3 }} do {{ {use.format(4)} T 5 }}")


def ordered(order, middle="@PRECOND_LCU 0..3"):
    values = "values=[1.0, 0.5, 0.25, 0.125]"
    return (
        f"@QWT 1..3; {middle}; inverse @QWT 1..3"
        f' op @QWT = QWT(bits=3, wavelet="db2", order="{order}")'
        f' ; op @PRECOND_LCU = PRECOND_LCU(bits=[3], offsets=[0], {values}, order="{order}",'
        " combined=false)"
    )


def test_shuffles_are_absorbed_only_if_nothing_else_sees_the_indices(rewrites):
    rewrites("absorb-shuffles", ordered("standard"), ordered("interleaved"))
    for middle in (
        "T 1",
        "H 0 if 2",
        "@PRECOND_LCU 0 2 1 3",
        "@QWT 1..3",
        "inverse @QWT 1..3 if 0",
    ):
        rewrites("absorb-shuffles", ordered("standard", middle))
