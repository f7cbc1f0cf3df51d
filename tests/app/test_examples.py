from clearsim._app import examples


def groups():
    """Give the names that `clearsim init` lists under each heading."""
    blocks = [block.splitlines() for block in examples.listing().split("\n\n")[:-1]]
    return {heading: [line.split()[0] for line in lines] for heading, *lines in blocks}


def test_five_examples_come_first_and_each_is_listed_once():
    found = groups()
    assert next(iter(found)) == "Start here"
    assert len(found["Start here"]) == 5
    shipped = [path.stem for path in examples.home().glob("*.yaml")]
    assert sorted(name for names in found.values() for name in names) == sorted(shipped)


def test_an_example_that_nobody_has_grouped_is_still_listed(tmp_path, monkeypatch):
    for name in ("help-desk", "ferry"):
        (tmp_path / f"{name}.yaml").write_text("# An example.\n")
    monkeypatch.setattr(examples, "home", lambda: tmp_path)
    assert groups() == {"Start here": ["help-desk"], "Other examples": ["ferry"]}
