"""Small snapshots and files in the shapes that IBM has used. The figures are made up."""

from datetime import UTC, datetime, timedelta

from sqlalchemy import create_engine, make_url

from calibration_store import QubitCalibration, Snapshot, TunedValue

DOWNLOADS = {
    "ibmq_5_demo_calibrations.csv": (
        "Qubit,Frequency (GHz),T1 (µs),T2 (µs),Readout error,Sqrt-x (sx) error,CNOT error\n"
        ',5.1,70.5,110.25,3.1e-2,0.00025,"cx0_1: 1.5e-2 "\n'
        '1,5.2,41.125,45.5,9.0e-2,0.0005,"cx1_0: 1.5e-2 , cx1_2: 1.1e-2 "\n'
        '2,5.0,,,2.0e-2,,"cx2_1: 1.1e-2 "\n'
    ),
    "ibmq_demo_calibrations_Mar03.csv": (
        "Qubit,T1 (us),T2 (us),Readout assignment error ,√x (sx) error ,"
        "Single-qubit Pauli-X error ,CNOT error ,Gate time (ns)\n"
        "Q0,70.5,110.25,8.0e-3,9.0e-4,2.500e-4,0_1:5.0e-3,0_1:384\n"
        "Q1,41.125,45.5,1.0e-2,9.0e-4,5.000e-4,1_2:7.0e-3; 1_0:5.0e-3,1_2:568; 1_0:419\n"
        "Q2,0,0,1.0e-2,,,2_1:7.0e-3,2_1:568\n"
    ),
    "ibm_demo_calibrations_2025-02-03T04_05_06Z.csv": (
        '"Qubit","T1 (us)","T2 (us)","Readout assignment error","RX error","√x (sx) error",'
        '"Pauli-X error","CZ error","RZZ error","Operational"\n'
        '"0","70.5","110.25","0.01","0.0009","0.0009","0.00025","1:0.001","1:0.002","Yes"\n'
        '"1","41.125","45.5","0.02","0.0009","0.0009","0.0005","2:1;0:0.001","0:0.002","Yes"\n'
        '"2","","","0.5","","","","1:1","","Yes"\n'
    ),
}
DOWNLOAD_QUBITS = {
    0: QubitCalibration(70.5e-6, 110.25e-6, 0.00025),
    1: QubitCalibration(41.125e-6, 45.5e-6, 0.0005),
    2: QubitCalibration(),
}


def day(number):
    """Midnight UTC on that day of January 2025, running on into later months."""
    return datetime(2025, 1, 1, tzinfo=UTC) + timedelta(days=number - 1)


def whole(number, t2_s=1e-4, zz_hz=5e3, size=3, device="lab"):
    qubits = {qubit: QubitCalibration(2e-4, t2_s, 3e-4) for qubit in range(size)}
    rates = {(qubit, qubit + 1): zz_hz for qubit in range(size - 1) if zz_hz}
    return Snapshot(device, day(number), "test", qubits, rates, size)


def t2_table(number, t2_by_qubit, device="lab"):
    qubits = {qubit: QubitCalibration(t2_s=t2_s) for qubit, t2_s in t2_by_qubit.items()}
    return Snapshot(device, day(number), "table", qubits)


def tuned(value, number=1, **more):
    return TunedValue(value, "measured", day(number), **more)


def sql(location, *statements):
    """Run statements behind the store's back, and give the rows of the last."""
    engine = create_engine(location)
    with engine.begin() as connection:
        for statement in statements:
            result = connection.exec_driver_sql(statement)
        rows = result.all() if result.returns_rows else None
    engine.dispose()
    return rows


def read_only(location):
    """The same store through a URL on which the database itself refuses writes."""
    url = make_url(location)
    if url.get_backend_name() == "sqlite":
        return f"sqlite:///file:{url.database}?mode=ro&uri=true"
    options = f"{url.query['options']} -cdefault_transaction_read_only=on"
    return url.update_query_dict({"options": options}).render_as_string(hide_password=False)
