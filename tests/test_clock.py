from rohmled.clock import Flag


def test_a_flag_can_be_set_from_inside_a_call_on_it():
    flag = Flag()
    with flag._changed:  # where a signal handler may find the main thread
        flag.set()
    assert flag.wait(0)
