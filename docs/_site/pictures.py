"""Run the tutorials, and put their pictures into a folder.

docs/build does so for the site. To renew the copies that GitHub shows:

    python docs/_site/pictures.py docs/images
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

out = Path(sys.argv[1]).resolve()
for page in sorted((Path(__file__).resolve().parents[1] / "tutorials").glob("*.md")):
    text = page.read_text("utf-8")
    code = "\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S))
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        with contextlib.redirect_stdout(io.StringIO()):
            exec(compile(code, page, "exec"), {"__name__": "__main__"})
        for picture in re.findall(r"\]\(\.\./images/(\S+)\)", text):
            shutil.copy(picture, out)
