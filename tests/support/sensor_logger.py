"""Rewrites the gateway's own messages as Sensor Logger's documentation says the app sends and exports them."""

import csv
import io
import uuid
import zipfile
from collections import defaultdict

_FILES = {"totalacceleration": "TotalAcceleration"}


def entry(name, t, /, **values):
    return {"name": name, "time": round(t * 1000) * 1_000_000, "values": values}


def message(*entries, session="a-session"):
    return {"messageId": 0, "sessionId": session, "deviceId": "a-phone", "payload": list(entries)}


def frame_for(mac):
    """An iBeacon id of this MAC's own, and manufacturer data that carry it as an AltBeacon, which iOS lets through."""
    digits = mac.replace(":", "").lower()
    return (
        f"{uuid.UUID(digits[:4] * 8)}:{int(digits[4:8], 16)}:{int(digits[8:], 16)}",
        f"1801beac{digits[:4] * 8}{digits[4:]}c500",
    )


def rewrite(messages, iphone=False):
    """Acceleration is split into gravity and the rest. An iPhone negates both, hides MACs and has x to the north."""
    import numpy as np
    from scipy.spatial.transform import Rotation

    sign, gravity = -1 if iphone else 1, np.array([0, 0, 9.81])
    for own in messages:
        entries = []
        for t, *quaternion in own.get("rotation", []):
            w = quaternion[3:] or [max(0, 1 - sum(value**2 for value in quaternion)) ** 0.5]
            rotation = Rotation.from_quat(quaternion[:3] + w)
            gravity = rotation.inv().apply([0, 0, 9.81])
            values = (
                (Rotation.from_euler("z", -90, degrees=True) * rotation).as_quat() if iphone else quaternion[:3] + w
            )
            entries.append(
                entry("orientation", t, **dict(zip(("qx", "qy", "qz", "qw"), map(float, values), strict=True)))
            )
        for t, *total in own.get("accel", []):
            entries += [_xyz("accelerometer", t, sign * (total - gravity)), _xyz("gravity", t, sign * gravity)]
        for stream, name in (("gyro", "gyroscope"), ("mag", "magnetometer")):
            entries += [_xyz(name, t, values) for t, *values in own.get(stream, [])]
        entries += [entry("barometer", t, pressure=hpa, relativeAltitude=0) for t, hpa in own.get("pressure", [])]
        for t, mac, rssi in own.get("ble", []):
            address = str(uuid.uuid5(uuid.NAMESPACE_OID, mac)).upper() if iphone else mac
            data = frame_for(mac)[1] if iphone else ""
            entries.append(
                entry(f"bluetooth-{address.replace(':', '')}", t, id=address, rssi=rssi, manufacturerData=data)
            )
        yield message(*entries)


def write_export(path, messages, folder=""):
    """Columns in the app's order, which is not x, y, z."""
    tables = defaultdict(list)
    for each in (each for sent in messages for each in sent["payload"]):
        name = each["name"].partition("-")[0]
        values = dict(sorted(each["values"].items(), reverse=True))
        tables[_FILES.get(name, name.title())].append({"time": each["time"], "seconds_elapsed": 0, **values})
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"{folder}Metadata.csv", "version,device name,platform\n3,Phone,android\n")
        archive.writestr(f"{folder}Annotation.csv", "")
        for name, rows in tables.items():
            text = io.StringIO()
            writer = csv.DictWriter(text, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
            archive.writestr(f"{folder}{name}.csv", text.getvalue())


def _xyz(name, t, values):
    return entry(name, t, **dict(zip("xyz", map(float, values), strict=True)))
