"""Each way of ending on each real transport, with the pins watched from outside the dying process."""

import os
import random
import signal
import sys

import pytest

from tests.rigs.outside.boards import Bridge, Ftdi, Linux, guardian_of, outside

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the rig needs Linux")

LIT = "board = light(rohmled.open(path))\n"
ON_CUE = LIT + "say('ready'); input()\n"


def cue(program):
    print(file=program.stdin, flush=True)


def send(number):
    return lambda program: program.send_signal(number)


def to_the_group(number):
    return lambda program: os.killpg(program.pid, number)


def as_systemd_stops(program):
    if guardian := guardian_of(program):
        os.kill(guardian, signal.SIGTERM)
    program.terminate()


# The program, what ends it, and the status that it would have had with no board open.
ENDINGS = {
    "its last line": (ON_CUE, cue, 0),
    "an exception": (ON_CUE + "1 / 0", cue, 1),
    "os._exit": (ON_CUE + "os._exit(3)", cue, 3),
    "exec": (ON_CUE + "os.execlp('true', 'true')", cue, 0),
    "a crash": (ON_CUE + "import ctypes; ctypes.string_at(0)", cue, -signal.SIGSEGV),
    "Ctrl-C": (LIT + "rest()", to_the_group(signal.SIGINT), -signal.SIGINT),
    "Ctrl-\\": (LIT + "rest()", to_the_group(signal.SIGQUIT), -signal.SIGQUIT),
    "a closed terminal": (LIT + "rest()", to_the_group(signal.SIGHUP), -signal.SIGHUP),
    "SIGKILL": (LIT + "rest()", send(signal.SIGKILL), -signal.SIGKILL),
    "SIGKILL to the group": (LIT + "rest()", to_the_group(signal.SIGKILL), -signal.SIGKILL),
    "SIGKILL, with keep": (
        "light(rohmled.open(path, keep='ftdi' not in open(path).read())); rest()",
        send(signal.SIGKILL),
        -signal.SIGKILL,
    ),
    "SIGKILL, leaving a worker": (
        LIT + "if not os.fork(): os.close(2); sys.stdin.read(); os._exit(0)\nrest()",
        send(signal.SIGKILL),
        -signal.SIGKILL,
    ),
    "systemd's stop, with signals=False": (
        "light(rohmled.open(path, signals=False)); rest()",
        as_systemd_stops,
        -signal.SIGTERM,
    ),
    "SIGTERM, opened on a thread": (
        "opener = threading.Thread(target=lambda: light(rohmled.open(path)))\n"
        "opener.start(); opener.join(); rest()",
        send(signal.SIGTERM),
        -signal.SIGTERM,
    ),
    "SIGTERM in a C event loop": (LIT + "event_loop()", send(signal.SIGTERM), -signal.SIGTERM),
    "SIGTERM after asyncio has had it": (
        LIT + "import asyncio; loop = asyncio.new_event_loop()\n"
        "loop.add_signal_handler(signal.SIGTERM, print); loop.close(); rest()",
        send(signal.SIGTERM),
        -signal.SIGTERM,
    ),
}


@pytest.fixture(params=[Linux, Ftdi, Bridge], ids=lambda kind: kind.__name__)
def board(request, tmp_path_factory):
    with outside(request.param, tmp_path_factory.mktemp("end")) as board:
        yield board


guarded = pytest.mark.parametrize("board", [Linux, Ftdi], indirect=True, ids=["Linux", "Ftdi"])
on_linux = pytest.mark.parametrize("board", [Linux], indirect=True, ids=["Linux"])


def ready(board, source):
    program = board.start(source)
    assert program.stdout.readline() == "ready\n", program.stderr.read()
    return program


@pytest.mark.parametrize(("source", "end", "status"), ENDINGS.values(), ids=ENDINGS)
def test_it_ends_dark_and_leaves_no_process(board, source, end, status):
    program = ready(board, source)
    assert board.lit(all)
    end(program)
    said = board.aftermath(program)
    assert (board.lit(), program.returncode, "guardian" in said) == (False, status, False), said


KILLED_AT_RANDOM = """
import itertools

def life():
    board = rohmled.open(path)
    yield
    light(board)
    yield
    list(board.values())[0].fade(0.6, 0.03)
    yield
    board.close()

def live(phase, calls):
    "Dies after that many calls into that phase, or at its end."
    count = itertools.count()
    steps = life()
    for _ in range(phase):
        next(steps)
    sys.setprofile(lambda *_: next(count) == calls and os.kill(os.getpid(), signal.SIGKILL))
    next(steps, None)
    sys.setprofile(None)
    return next(count)

rohmled.open(path).close()
for line in sys.stdin:
    done, held = os.pipe()
    if not (child := os.fork()):
        os.dup2(held, 2)
        print("calls", live(*map(int, line.split())), file=sys.stderr, flush=True)
        os.kill(os.getpid(), signal.SIGKILL)
    os.close(held)
    with open(done) as said:  # until the guardian has ended too
        say(*said.read().split())
    os.waitpid(child, 0)
"""


@pytest.mark.timeout(600)
@pytest.mark.parametrize(("board", "kills"), [(Linux, 160), (Ftdi, 40)], indirect=["board"])
def test_kills_at_random_moments_of_opening_lighting_fading_and_closing(board, kills):
    program, dice = board.start(KILLED_AT_RANDOM), random.Random(0)

    def kill(phase, calls):
        print(phase, calls, file=program.stdin, flush=True)
        said = program.stdout.readline()
        assert not board.lit(), (phase, calls)
        assert said == "\n" or said.startswith("calls "), (phase, calls, said or program.stderr.read())
        return said

    lengths = [int(kill(phase, -1).split()[1]) for phase in range(4)]
    for number in range(kills):
        kill(number % 4, dice.randrange(lengths[number % 4]))


@guarded
def test_a_program_restarted_at_once_waits_for_the_guardian_and_keeps_its_light(board):
    first = ready(board, LIT + "rest()")
    second = ready(board, "say('ready'); input()\n" + WAITING + LIT + "rest()")
    os.kill(guardian := guardian_of(first), signal.SIGSTOP)
    try:
        first.kill()
        first.wait()
        cue(second)
        assert second.stdout.readline() == "waiting\n"
    finally:
        os.kill(guardian, signal.SIGCONT)
    assert second.stdout.readline() == "ready\n"
    assert (board.aftermath(first), board.lit(all)) == ("", True)


WAITING = """
import types
from rohmled.transports.guardian import roster
def pause(seconds):
    roster.time = time
    say("waiting")
roster.time = types.SimpleNamespace(monotonic=time.monotonic, sleep=pause)
"""


@guarded
def test_a_second_program_is_refused_while_the_first_lives(board):
    ready(board, LIT + "rest()")
    second = board.start(WAITING + LIT)
    assert "is busy" in board.aftermath(second)
    assert (second.stdout.read(), board.lit(all)) == ("", True)


@on_linux
@pytest.mark.parametrize(
    "source",
    [
        "light(rohmled.open(path, keep=True))",
        "light(rohmled.open(path, guardian=False)); os._exit(0)",
        """
        from rohmled.cli.boards import open_to_look, unopened
        light(rohmled.open(path, keep=True)).close()
        open_to_look(unopened(path, False, None), [], power_up=False)
        os._exit(0)
        """,
    ],
    ids=["keep", "no guardian", "only looking"],
)
def test_the_light_is_left_alone(board, source):
    assert (board.aftermath(board.start(source)), board.lit(all)) == ("", True)


@pytest.mark.parametrize(("board", "options"), [(Linux, "simulate=True"), (Bridge, "")], indirect=["board"])
def test_simulated_and_bridge_boards_start_no_guardian(board, options):
    assert guardian_of(ready(board, f"rohmled.open(path, {options}); rest()")) is None


@on_linux
def test_closing_ends_the_guardian_and_collects_it(board):
    program = ready(board, ON_CUE + "board.close(); rest()")
    assert guardian_of(program)
    cue(program)
    assert (program.stdout.readline(), guardian_of(program)) == ("ready\n", None)


@on_linux
@pytest.mark.parametrize("cause", ["sys.frozen = True", "sys.executable = '/nowhere/python'"])
def test_a_guardian_that_cannot_start_is_a_warning(board, cause):
    program = board.start(f"{cause}\n{LIT}")
    assert "<string>:7: BoardWarning: no guardian for linux" in board.aftermath(program)
    assert program.returncode == 0


@on_linux
def test_a_guardian_that_is_killed_is_logged(board):
    program = ready(board, LIT + "rest()")
    os.kill(guardian_of(program), signal.SIGKILL)
    assert "the guardian of linux has ended" in program.stderr.readline()


@on_linux
def test_a_channel_that_is_lost_does_not_keep_the_other_lit(board):
    text = board.path.read_text()
    board.path.write_text(text + text.partition("\n")[2].replace("lamp", "second").replace("pwm0", "pwm1"))
    program = ready(board, LIT + "rest()")
    (board.pwm / "pwm0/period").write_text("spoilt")
    program.kill()
    assert "the guardian of linux failed, so its LEDs may stay lit" in board.aftermath(program)
    assert not board.lit(channel="pwm1")


def test_a_forked_child_holds_nothing_that_its_parent_has_closed(board):
    source = LIT + "if not os.fork(): say('ready'); sys.stdin.read(); os._exit(0)\n"
    first = ready(board, source + "board.close()")
    first.wait()
    ready(board, LIT + "rest()")
    assert board.lit(all)
