"""What each app or device documents about its exports: units, signs, clocks and column names.

To add an app, add an `App` to `APPS`. Give it a `signature` that matches its header, and only the
fields that its files do not state themselves. The first match wins, so put a special case before
the general one. Cite the vendor's document, and add an export to tests/reading/test_vendors.py.
If the entry changes how a file was already read, give it a `switch` from `harjax/compat.py`.
"""

import dataclasses
import itertools
import re
import statistics
from collections.abc import Callable, Mapping, Sequence

from harjax import compat

_MAX_HEADER_CHARACTERS = 20_000  # Only this much is searched, which keeps the patterns fast.
Rows = Sequence[Sequence[str]]
_SI = {"acc": "m/s^2", "linear_acc": "m/s^2", "gravity": "m/s^2", "gyro": "rad/s", "mag": "uT"}


@dataclasses.dataclass(frozen=True, kw_only=True)
class App:
    """How to recognise and read one app's exports. Patterns are regexes, and ignore case.

    Attributes:
        name: What notes call the app.
        signature: A pattern for the preamble and the header, whose cells are joined by "|".
        context: A second pattern that must match, in the metadata, the header or "part=NAME",
            where NAME is that of the file or sheet.
        fits_rows: A further test, of the header and the first rows.
        switch: A switch from `compat`. Runs for which it is off do not know this entry.
        header: The column names, for files that have none.
        refusal: If the file holds no samples: what it holds instead, and what the user can do.
        caution: A note on the sign of acceleration, shown unless `--platform` is given.
        rename: Patterns and their replacements, applied to each column name before parsing.
        parts: Patterns for the name of a file or sheet, and its sensor. They override the header.
        other_parts: Whether to read files that `parts` does not match, beside those that it does.
        secondary: Read it only if nothing else is there, or if `--part` picks it.
        units: The documented unit of each kind of sensor, for columns that state none.
        always_has_gravity: Whether the format can only hold a raw accelerometer, so that the values
            are never taken as linear acceleration.
        shares_gravity_unit: Whether linear acceleration has the same unit as its table's gravity.
        clocks: In order of preference: a pattern for a sensor's column, a pattern for its time
            column, and the unit of time.
        sample_time: A pattern for the column of when a sample was taken, to prefer if it runs.
        time_unit: The unit of numeric times whose steps would fit several.
        counter: A pattern for a column that counts samples, used with `rate`.
        rate: A pattern that finds the sample rate in the preamble.
        wraps: Values at which a clock or counter wraps around to zero.
        ios: A pattern for the metadata, header or first row that shows the file is from iOS.
        ios_kinds: The sensors whose sign is reversed on iOS.
        ios_in_g: Whether acceleration in g also shows that the file is from iOS.
        ignores_daylight_saving: Whether the clock ignores daylight saving.
        repeats_asleep: Whether the device repeats its last reading while it sleeps.
        bursts: Whether blank lines separate bursts of samples.
        leading_zeros: Whether a sensor reads zero until its first real sample.
    """

    name: str
    signature: str = ""
    context: str = ""
    fits_rows: Callable[[Sequence[str], Rows], bool] | None = None
    switch: Callable[[int], bool] | None = None
    header: Sequence[str] = ()
    refusal: str = ""
    caution: str = ""
    rename: Mapping[str, str] = dataclasses.field(default_factory=dict)
    parts: Mapping[str, str] = dataclasses.field(default_factory=dict)
    other_parts: bool = True
    secondary: bool = False
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    always_has_gravity: bool = False
    shares_gravity_unit: bool = True
    clocks: Sequence[tuple[str, str, str]] = ()
    sample_time: str = ""
    time_unit: str = ""
    counter: str = ""
    rate: str = (
        r"(?:rate|frequency)\W{0,4}(\d+(?:[.,]\d+)?)\s*hz"
        r"|(?m:\b(?:sampl[a-z]*.?(?:rate|freq[a-z]*)|fs|rate.?hz)(?:.{1,2}hz)?\W{1,4}(\d+(?:\.\d+)?)$)"
    )
    wraps: Sequence[int] = ()
    ios: str = ""
    ios_kinds: Sequence[str] = ("acc", "linear_acc", "gravity")
    ios_in_g: bool = False
    ignores_daylight_saving: bool = False
    repeats_asleep: bool = False
    bursts: bool = False
    leading_zeros: bool = False


_THIRD_RELEASE = compat.knows_third_release_formats
_IN_G = {"acc": "g", "linear_acc": "g", "gravity": "g", "gyro": "rad/s"}
_XYZ = ("acc_x", "acc_y", "acc_z")
_IOS_UNSTANDARDISED = r"^(?!.*standardisation=true).*platform=ios"
# Units and signs: UNITS.md and CROSSPLATFORM.md in github.com/tszheichoi/awesome-sensor-logger.
_SENSOR_LOGGER = App(
    name="Sensor Logger",
    signature=r"\bseconds.elapsed\b",
    parts={
        "^(watch)?totalacceleration$": "acc",
        "^(watch)?accelerometeruncalibrated$": "acc uncalibrated",
        "^(watch)?accelerometer$": "linear_acc",
        "^(watch)?gravity$": "gravity",
        "^(watch)?gyroscope$": "gyro",
        "^(watch)?gyroscopeuncalibrated$": "gyro uncalibrated",
        "^(watch)?magnetometer$": "mag",
        "^(watch)?magnetometeruncalibrated$": "mag uncalibrated",
        "^(watch)?barometer$": "baro",
    },
    other_parts=False,
    units=_SI,
    clocks=[("", "^time$", "ns")],
    ios=f"(?s){_IOS_UNSTANDARDISED}",
    ios_in_g=True,
)
_WEARABLE = r"part=(watch|wrist|headphone)|accelerationx"
_SENSOR_LOGGER_WEARABLE = dataclasses.replace(
    _SENSOR_LOGGER,
    name="Sensor Logger (watch or headphones)",
    rename={r"^acceleration(?=[xyz])": "linear_acc "},
    secondary=True,
)
# DataHandler.java in github.com/mbientlab/MetaWear-Android-MetaBase-App. Headers state the units.
_METAWEAR = App(
    name="MetaWear", signature=r"^epoch? \(ms\)\|.*elapsed", clocks=[("", "^epoc", "ms")]
)
# A file's name starts with the user's text, and ends with the sensor, its rate and the firmware.
_METAWEAR_PARTS = {
    rf"_{sensor}(_[\d.]+(hz)?)*$": kind
    for sensor, kind in (
        ("accelerometer", "acc"),
        ("linear.?acceleration", "linear_acc"),
        ("gravity", "gravity"),
        ("gyroscope", "gyro"),
        ("magnetometer", "mag"),
    )
}
# "Understanding .csv files" in Activinsights's GENEActiv instruction manual.
_GENEACTIV = App(
    name="GENEActiv",
    signature=r"device type\W+geneactiv",
    header=("time", *_XYZ),
    units={"acc": "g"},
    ignores_daylight_saving=True,
)
_AXIVITY = App(name="Axivity", signature="^axivity", ignores_daylight_saving=True)
# github.com/actigraph/ActiLifeManual makes the row of names optional. Acceleration is in g by
# LogRecords/Activity.md in github.com/actigraph/GT3X-File-Format.
_ACTIGRAPH = App(
    name="ActiGraph",
    signature=r"created by actigraph",
    rate=r"\bat (\d+) hz",
    header=_XYZ,
    units={"acc": "g", "gyro": "deg/s", "mag": "uT"},
    ignores_daylight_saving=True,
    repeats_asleep=True,
)
_CORE_MOTION = r"^(?=.*(gravity|rotationrate|attitude)).*useracc(el(eration)?)?\W?x"
# meas/imu.yaml of Movesense's API. A packet's stamp is that of its first sample.
_MOVESENSE = App(
    name="Movesense",
    signature=r"timestamp",
    context=r"part=array(acc|gyro|magn)",
    units={**_SI, "gyro": "deg/s"},
    clocks=[("", "^timestamp$", "ms")],
)
# index.bs in github.com/w3c/deviceorientation. WebKit's WebCoreMotionManager.mm passes Core
# Motion's sign on, and nothing in an event shows the browser.
_DEVICE_MOTION = App(
    name="a browser's DeviceMotion",
    signature="accelerationincludinggravity",
    rename={r"\bacceleration(?=\W?[xyz])": "linear_acc "},
    units={"acc": "m/s^2", "linear_acc": "m/s^2"},
    caution="Browsers on iOS reverse acceleration. If this is from one, give --platform=ios.",
)
_PHYSICS_TOOLBOX = App(
    name="Physics Toolbox",
    signature=r"(^|\|)gfx\b|^time\|(ax( \(m/s\^2\))?\|ay[^|]*\|az[^|]*\|at|wx)\b",
    rename={r"^gf([xyz]).*": r"acc \1 (g)", r"^a([xyz])\b": r"linear_acc \1", "^p$": "baro"},
    units=_SI,
    time_unit="s",
    ios=r"first row=\d{4}-\d\d-\d\d",  # Only the iOS app writes the date.
    ios_kinds=("acc",),
    leading_zeros=True,
)
_DOT = App(
    name="Xsens DOT",
    signature=r"(?s)devicetag.*sampletimefine|^packetcounter\|sampletimefine\|(quat|euler|dq)_",
    units={**_SI, "gyro": "deg/s", "mag": "a.u."},
    clocks=[("", "sampletimefine", "us")],
    wraps=(2**32,),
)
# A DOT counts microseconds, at 120 Hz or less. Xsens's other sensors count ticks of 100 µs, so
# their steps would be as large only at 1 Hz.
_MIN_DOT_STEP = 8_000
# sensor_msgs/Imu. "Linear" is as opposed to angular: it includes gravity.
_ROS = App(
    name="ROS",
    signature=r"^(?=.*(field\.|header\.|angular_velocity\.|covariance|orientation.w)).*linear_acceleration.x",
    rename={"linear_acceleration": "acc"},
    units=_SI,
)
# For apps that name a file for its sensor: a pattern for the header, and one for those names.
# "Accelerometer" and "Gravity" must have the app's own capital, as users call any file that.
_FILE_NAMES = (
    (
        _SENSOR_LOGGER.signature,
        r"(?i:(watch)?(totalacceleration|(gyroscope|magnetometer)(uncalibrated)?|barometer"
        r"|accelerometeruncalibrated)|watch(accelerometer|gravity)|wristmotion|headphone)"
        r"|Accelerometer|Gravity",
    ),
    (r"^time \(s\)\|acceleration x", r"(?i:(?<!with.)(?<!no.)(?<!out.))Gravity(?=[\W_\d]*$)"),
)


def _counts_microseconds(header: Sequence[str], rows: Rows) -> bool:
    """Whether SampleTimeFine steps as a DOT's does."""
    column = next((at for at, name in enumerate(header) if search("sampletimefine", name)), None)
    cells = [row[column].strip() for row in rows if column is not None and column < len(row)]
    stamps = [float(cell) for cell in cells if re.fullmatch(r"\d+(\.\d*)?", cell)]
    steps = [after - before for before, after in itertools.pairwise(stamps)]
    return bool(steps) and statistics.median(steps) >= _MIN_DOT_STEP


APPS = (
    # With "Standardise Units & Frames", or on Wear OS. The unit is inferred from gravity.
    dataclasses.replace(
        _SENSOR_LOGGER_WEARABLE,
        context=rf"(?s)^(?=.*({_WEARABLE})).*(standardisation=true|platform=android|part=wrist)",
    ),
    # Without it, headphones give acceleration in g beside gravity in m/s².
    dataclasses.replace(
        _SENSOR_LOGGER_WEARABLE,
        context=_WEARABLE,
        units={"acc": "g", "linear_acc": "g", "gyro": "rad/s", "mag": "uT"},
        shares_gravity_unit=False,
    ),
    dataclasses.replace(
        _SENSOR_LOGGER,
        context=rf"(?s)(?={_IOS_UNSTANDARDISED}).*part=accelerometeruncalibrated",
        units={"acc": "g"},
    ),
    _SENSOR_LOGGER,
    App(
        # It writes SI units, and gives Android's signs on iOS too, where it multiplies by -9.81.
        name="phyphox",
        signature=r"^time \(s\)\|(?!.*\((g|deg/s)\))",
        parts={"^gravity$": "gravity", "^linear acc": "linear_acc"},
    ),
    _PHYSICS_TOOLBOX,
    dataclasses.replace(
        _PHYSICS_TOOLBOX,
        signature=r"^time\|ax\|ay\|az\|a.?total\b|^time\|bx\|by\|bz\|b(t|.?total)\b",
        switch=_THIRD_RELEASE,
    ),
    App(
        name="AndroSensor",
        signature=r"time since start in ms",
        clocks=[("", "time since start", "ms")],
        leading_zeros=True,
    ),
    App(
        name="SensorLog",
        signature=r"loggingtime|timestamp.sincereboot",
        rename={
            r"^motion.?rotationrate": "gyro ",
            r"^gyro.?rotation": "gyro uncalibrated ",
            r"^magnetometer(?=.?[xyz])": "mag uncalibrated ",
            r"^(location|pedometer|activity).*": "unused",
        },
        clocks=[
            ("^accelerometer", "^accelerometer.?timestamp", "s"),
            ("^motion", "^motion.?timestamp", "s"),
            ("^gyro", "^gyro.?timestamp", "s"),
            ("^magnetometer", "^magnetometer.?timestamp", "s"),
            # The altimeter's own clock has another origin.
            ("", "^(accelerometer|motion|gyro).?timestamp", "s"),
        ],
        ios=".",
    ),
    dataclasses.replace(_METAWEAR, switch=compat.knows_second_release_apps, parts=_METAWEAR_PARTS),
    _METAWEAR,
    App(
        # MWDataTable.swift in github.com/mbientlab/MetaWear-Swift-Combine-SDK states no units.
        name="MetaWear",
        signature=r"^epoch\|timestamp \([^|]*\)\|elapsed \(s\)\|x\|y\|z$",
        switch=compat.knows_second_release_apps,
        units={**_IN_G, "gyro": "deg/s", "mag": "uT"},
    ),
    App(
        # Logging.cs in github.com/ShimmerEngineering/Shimmer-C-API: rows of device, signal, RAW or
        # CAL, and unit. A star marks the default calibration, and "local" is the local flux.
        name="Shimmer",
        signature=r"(^|\|)timestamp( cal)? \[?msecs",
        context=r"m/\(sec\^2\)|deg/sec",
        switch=compat.knows_second_release_apps,
        rename={
            r".*\b(raw|no units)\b.*": "unused",
            r"low noise |\bcal\b|\*": "",
            "wide range": "wr",
            r"\[?m/\(sec\^2\)\]?": "(m/s^2)",
            r"\[?\blocal\b\]?": "(local_flux)",
        },
        clocks=[("", r"^timestamp.*msecs", "ms")],
    ),
    App(
        # Names and units: Configuration.java in ShimmerEngineering/Shimmer-Java-Android-API.
        name="Shimmer",
        signature=r"timestamp\w*?(un)?cal\b|(^|\|)shimmer",
        # The low-noise accelerometer is `acc`, and the wide-range one `acc_wr`.
        rename={
            r"^shimmer[_ ][0-9a-z]+[_ ]": "",
            r"[_ ]ln[_ ]": "_",
            r"[_ ]bmp\d+": "",
            r".*[_ ]uncal\b.*": "unused",
        },
    ),
    _DOT,
    dataclasses.replace(
        _DOT, signature="sampletimefine", fits_rows=_counts_microseconds, switch=_THIRD_RELEASE
    ),
    App(
        name="Xsens MT Manager",
        signature=r"packetcounter|sampletimefine",
        units={**_SI, "mag": "a.u."},
        counter="packetcounter",
        wraps=(2**16, 2**32),
    ),
    dataclasses.replace(_ACTIGRAPH, switch=_THIRD_RELEASE, always_has_gravity=True),
    _ACTIGRAPH,
    dataclasses.replace(
        _GENEACTIV,
        context=r"\n\|{11}\Z",  # Twelve columns, where samples have seven.
        switch=compat.knows_second_release_apps,
        refusal="GENEActiv's means for each epoch, and not samples. Give the .bin file, or convert "
        "it to CSV without epochs",
    ),
    dataclasses.replace(_GENEACTIV, switch=_THIRD_RELEASE, always_has_gravity=True),
    _GENEACTIV,
    dataclasses.replace(_AXIVITY, switch=_THIRD_RELEASE, always_has_gravity=True),
    _AXIVITY,
    App(
        # calc-csv.c of Open Movement's omconvert, and the README of its omsynth.
        name="Axivity",
        signature=r"^time\|accel-x \(g\)\|accel-y",
        switch=compat.knows_second_release_apps,
        ignores_daylight_saving=True,
    ),
    # support.empatica.com gives ±2 g and a start in Unix time. An export's notes give 1/64 g.
    App(name="Empatica E4", signature="^empatica e4", header=_XYZ, units={"acc": "g/64"}),
    # A message's header has the time of the sample. The other is when a bag recorded it.
    dataclasses.replace(_ROS, sample_time=r"header.stamp", switch=_THIRD_RELEASE),
    _ROS,
    App(
        # Apple's CMAcceleration and CMDeviceMotion: in g, and the total is gravity plus the user's.
        name="Core Motion",
        signature=_CORE_MOTION,
        switch=compat.knows_second_release_apps,
        units=_IN_G,
        ios_in_g=True,
    ),
    App(
        name="Core Motion",
        signature=_CORE_MOTION,
        caution="Acceleration keeps iOS's sign, as this model's release read it (--platform).",
    ),
    _MOVESENSE,
    # Recorder.swift of Movesense Showcase for iOS names a CSV by date, serial number and sensor.
    dataclasses.replace(
        _MOVESENSE,
        context=r"part=.*_\d{9,}_(acc|gyro)_stream",
        switch=compat.knows_second_release_apps,
    ),
    # In rotationRate, unlike in an orientation, alpha is the rotation about x.
    dataclasses.replace(
        _DEVICE_MOTION,
        context=r"rotationrate\W?alpha",
        switch=compat.knows_second_release_apps,
        rename={
            **_DEVICE_MOTION.rename,
            r"rotation.?rate.?alpha": "gyro x",
            r"rotation.?rate.?beta": "gyro y",
            r"rotation.?rate.?gamma": "gyro z",
        },
        units={**_DEVICE_MOTION.units, "gyro": "deg/s"},
    ),
    _DEVICE_MOTION,
    App(name="aeon or sktime", signature="^@problemname", bursts=True),
    # github.com/edgeimpulse/ingestion-sdk-c: each sensor states its unit, beside `interval_ms`.
    App(name="Edge Impulse", signature=r"^edge impulse"),
    App(
        # MathWorks's page for magfieldlog gives µT, and its blog plots Acceleration in m/s².
        name="MATLAB Mobile",
        signature=r"^matlab",
        units=_SI,
    ),
    App(
        # Arduino_LSM9DS1 and Arduino_BMI270_BMM150 give g, deg/s and µT. Sketches for other chips
        # print the same names, so the units are inferred from the values.
        name="Arduino",
        signature=r"^ax\|ay\|az(\|gx\|gy\|gz(\|mx\|my\|mz)?)?\|*$",
        bursts=True,
    ),
)
PLAIN = App(name="plain table")  # For a table that matches no app.


def search(pattern: str, text: str) -> re.Match[str] | None:
    """Searches in any case, and again without spaces or underscores. An empty pattern fails."""
    for spelling in (text, re.sub("[ _]", "", text)) if pattern else ():
        if match := re.search(pattern, spelling, re.IGNORECASE):
            return match
    return None


def part_within(name: str, header: Sequence[str]) -> str:
    """The app's own name within a file's, such as "Gyroscope" in "Lap2Gyroscope (1)", or ""."""
    joined = "|".join(header)[:_MAX_HEADER_CHARACTERS]
    for signature, names in _FILE_NAMES:
        if search(signature, joined):
            # With spaces, as in "Accelerometer Uncalibrated", a name is still the app's.
            name = re.sub(r"(?i)(?<=^watch)[ _]|(?<=total)[ _]|[ _](?=uncalibrated)", "", name)
            found = [match[0] for match in re.finditer(names, name)]
            return found[-1] if found else ""
    return ""


def recognise(
    preamble: str,
    header: Sequence[str],
    part: str,
    metadata: str,
    version: int = compat.DATA_VERSION,
    rows: Rows = (),
) -> App:
    """The first app that matches a table. `part` is the name of its file or sheet."""
    joined = "|".join(header)[:_MAX_HEADER_CHARACTERS]
    context = f"{metadata}\npart={part}\n{joined}"
    for app in APPS:
        if app.switch and not app.switch(version):
            continue
        matches = search(app.signature, joined) or search(app.signature, f"{preamble}\n{joined}")
        if not matches or (app.context and not search(app.context, context)):
            continue
        if not app.fits_rows or app.fits_rows(header, rows):
            return app
    return PLAIN
