from dbafs_ui.page import run_page

run_page("Forecast", lambda workspace: None)
