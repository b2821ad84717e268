"""This module holds the `web` command, which serves the page."""

import os
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from skillmix_planner.cli.flags import ServerFlags
from skillmix_planner.cli.terminal import print_stderr


def web(
    file: Annotated[Path | None, Argument(help="A problem file, forecast or call log.", show_default=False)] = None,
    *,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="On loopback; port 0 takes any.")] = "127.0.0.1:0",
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the link.")] = False,
    work: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where work is kept. Default: your data folder.")
    ] = None,
    server: ServerFlags,
) -> None:
    """Open a page in the browser, to describe a centre, solve it and try changes."""
    import platformdirs

    from skillmix_planner.page.server import PageServer
    from skillmix_planner.page.service_connection import ServiceConnection
    from skillmix_planner.page.workspace import Workspace

    workspace = Workspace(work or platformdirs.user_data_path("skillmix") / "web")
    with PageServer(listen) as page_server:
        link = page_server.link
        if file:
            link += f"centres/{workspace.open_file(file).id}/"
        with ServiceConnection(server.connect) as connection:
            if server.server:
                next(connection.client.list_jobs(), None)  # reports a wrong address or token here, and at once
            print(link, flush=True)
            print_stderr(f"Your work is kept in {workspace.folder}. Ctrl-C stops the page.")
            if not no_browser:
                os.dup2(2, 1)  # the browser inherits standard output, which is for results only
                threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
            page_server.serve(workspace, connection)
