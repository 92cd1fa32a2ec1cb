"""From any IR to Cliffords, Ands and single-qubit phases."""
