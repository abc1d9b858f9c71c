"""What a run has done to its files: keeping what it wrote, and the warnings."""

import filecmp
import os
from contextlib import suppress

from rsflow.plugin import WarningText

from .keeping import MOST_SET_ASIDE, has_grown_from
from .paths import is_within, sidecars_of
from .workspace import NEVER, Workspace, state_of

GRAVE_TOPICS = "#changed", "#link", "#lost"  # a file of the user's has changed, or has missed a write
CODES = {
    "#template": "unread-template",
    "#size": "large-inputs",
    "#input": "unnamed-input",
    "#changed": "changed-original",
    "#link": "lost-writes",
    "#lost": "lost-writes",
    "#written": "undeclared-writes",
}


def settle(workspace: Workspace, keeps_writes: bool = True) -> dict[str, str]:
    """Save what would be lost with the run's folder. Returns the warnings by topic.

    A result keeps only the first warning of a topic, so a mild one must not share that of a grave one.
    """
    found = {"#template": _about_templates(workspace), "#size": list(workspace.warnings_about_size())}
    if workspace.isolation:
        found["#input"] = _about_neighbours(workspace)  # before our own reading counts as the program's
        try:
            found["#changed"] = _back_up_changed_originals(workspace)
            if keeps_writes:
                found["#link"] = _keep_replaced_links(workspace)
                found["#written"] = _keep_writes(workspace)
        except OSError as error:
            found["#lost"] = [
                f"What a run wrote cannot be kept: {error.strerror} ({error.filename}). List the path in "
                "data.share to have the runs write there, or in data.copy if what they write is not needed."
            ]
    return {topic: WarningText(CODES[topic], " ".join(texts)) for topic, texts in found.items() if texts}


def _about_templates(workspace: Workspace) -> list[str]:
    return [
        f"The program never read its filled copy of {os.path.basename(place)}, and may have read the "
        "template itself. Have it open the path that it is given, and stay in its working folder."
        for place in filter(_was_never_read, workspace.filled.values())
    ][:1]


def _about_neighbours(workspace: Workspace) -> list[str]:
    """A file that the command does not name may be an input, or an old output that misleads the program."""
    for path in [] if workspace.is_widened else workspace.neighbours:
        place = workspace.place_of(path)
        with suppress(OSError):
            if os.path.getatime(place) != NEVER and state_of(place) == workspace.copies.get(path):
                name = workspace.name_of(path)
                return [
                    f"The program read {name}, which the command does not name. If that is an input, give "
                    f"data.copy=[{os.path.dirname(name)}]. If it is an old output, give data.copy=[]."
                ]
    return []


def _back_up_changed_originals(workspace: Workspace) -> list[str]:
    keeper, changes = workspace.keeper, []
    for path, state in workspace.watched.items():
        if state_of(path) == state or keeper.size_before_appending(path) is not None:
            continue
        change, place = (
            f"Your own {path} changed during a run, though data.isolate=true.",
            workspace.place_of(path),
        )
        is_intact = path in workspace.copies and state_of(place) == workspace.copies[path]
        if is_intact and os.path.getmtime(place) <= workspace.started:
            change += f" What it held before is in {workspace.name_of(keeper.back_up(place, path))}."
        changes.append((change, workspace.name_of(path)))
    for path in workspace.changed_earlier:  # perhaps in a journal's check, whose warnings nobody sees
        saved = f"What it held before is saved in {workspace.name_of(str(keeper.store))}."
        changes.append((f"Your own {path} changed during a run. {saved}", workspace.name_of(path)))
    for path, sidecars in workspace.lent.items():
        for new in sorted(set(sidecars_of(path)) - sidecars):
            changes.append((f"A run wrote {new} beside your own file.", workspace.name_of(path)))
    for folder, contents in workspace.folders_of_cases.items():
        parent = os.path.dirname(folder)  # which is likely to hold the other cases too
        to_list = folder if is_within(workspace.folder, parent) else parent
        for new in sorted(workspace.contents_of(folder) - contents):
            changes.append((f"A run wrote {new} in your own folder.", workspace.name_of(to_list)))
        for path, state in workspace.states_within.get(folder, {}).items():
            if state_of(path) != state:
                changes.append((f"Your own {path} changed during a run.", workspace.name_of(to_list)))
    return [
        f"{change} Later runs see that, so do not trust the answer if it depends on the file. If the runs "
        f"are meant to share it, give data.share=[{name}]. If not, give data.copy=[{name}], and have the "
        "program use the path that it is given, or one from its working folder."
        for change, name in changes[:1]
    ]


def _keep_replaced_links(workspace: Workspace) -> list[str]:
    """A program that renames a new file to a shared name, or makes a shared folder anew, breaks our link."""
    assert workspace.isolation
    scratch, keeper, replaced = os.path.realpath(workspace.scratch), workspace.keeper, []
    for path in workspace.isolation.share:
        place = workspace.place_of(path)
        if os.path.exists(place) and is_within(os.path.realpath(place), scratch):
            replaced.append(workspace.name_of(path))
            inside = (os.path.join(parent, name) for parent, _, names in os.walk(place) for name in names)
            for file in filter(os.path.isfile, [place, *inside]):
                keeper.set_aside(file, path + file.removeprefix(place))
    return [
        f"A run replaced its link to {name} instead of writing through it, so your own is unchanged and the "
        f"run's is set aside in {workspace.name_of(str(keeper.store))}. Put the folder that holds {name} in "
        f"data.share, or name {name} in the command by its absolute path."
        for name in replaced[:1]
    ]


def _keep_writes(workspace: Workspace) -> list[str]:
    assert workspace.isolation
    keeper, to_list, remark = workspace.keeper, [], ""
    for path, state in workspace.copies.items():
        place = workspace.place_of(path)
        if state_of(place) == state or not os.path.isfile(place) or workspace.isolation.copies(path):
            continue
        if os.path.isfile(path) and state_of(path) == state and filecmp.cmp(place, path, shallow=False):
            continue
        size, exists = state[0], os.path.isfile(path)
        if not (exists and path in workspace.named_absolutely and keeper.append(place, path, size)):
            keeper.set_aside(place, path)
        if exists and size and has_grown_from(place, path, size):
            remark = f" Each run adds to a copy of {workspace.name_of(path)}, and finds its old lines there."
        to_list.append(next((each for each in workspace.receiving.values() if is_within(path, each)), path))
    for path, named in _new_files(workspace).items():
        keeper.add(workspace.place_of(path), path)
        to_list.append(named)
    if not to_list:
        return []
    names = ",".join(map(workspace.name_of, list(dict.fromkeys(to_list))[:5]))
    kept = "new files and lines reach your own, and any other change" if keeper.puts_in_place else "it"
    return [
        f"Runs write in or beside their copies of {names}. Give data.share=[{names}] to have them write to "
        f"your own, or data.copy=[{names}] if what they write is not needed. For now {kept} is set aside "
        f"in {workspace.name_of(str(keeper.store))} (past {MOST_SET_ASIDE / 10**9:g} GB, only the latest "
        f"version of each file).{remark}"
    ]


def _new_files(workspace: Workspace) -> dict[str, str]:
    """By the user's path for each new file that is to be kept, the path that a key would have to list."""
    assert workspace.isolation
    found = {}
    for path in workspace.named_files:
        for place in sidecars_of(workspace.place_of(path)):
            found[os.path.join(os.path.dirname(path), os.path.basename(place))] = path
    for folder, named in workspace.receiving.items():
        for parent, _, files in os.walk(root := workspace.place_of(folder)):
            if os.path.basename(parent) != "__pycache__":
                for name in files:
                    found[os.path.join(folder, os.path.relpath(os.path.join(parent, name), root))] = named
    scratch = os.path.realpath(workspace.scratch)
    return {
        path: named
        for path, named in found.items()
        if path not in workspace.own
        and not workspace.isolation.copies(path)
        and os.path.isfile(place := workspace.place_of(path))
        and is_within(os.path.realpath(place), scratch)  # and not behind a link to something shared
    }


def _was_never_read(path: str) -> bool:
    """False too where the file system keeps no such record, as a reading of our own then shows."""
    with suppress(OSError):
        if os.path.getatime(path) == NEVER:
            with open(path, "rb") as file:
                return bool(file.read(1)) and os.path.getatime(path) != NEVER
    return False
