import os
import shutil

from selenium import webdriver


def chromium():
    """Return a browser that has no window, and can look up no host."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "disable-background-networking",
        "no-first-run",
    ]
    flags += ["disable-component-update", "disable-sync", "host-resolver-rules=MAP * ~NOTFOUND"]
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in [*flags, "window-size=1300,3000", *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))
