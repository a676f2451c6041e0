#!/bin/sh
# Install this checkout, such as "." or ".[dev]", for the given Python at the locked versions.
set -eu
python=$1

"$python" -m pip install --quiet --disable-pip-version-check --no-compile \
    --constraint requirements.lock --editable "$2"

# pip would compile on one core, and the libraries' own tests too, which takes most of its time.
libraries=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
"$python" -W ignore -m compileall -qq -j 0 -x 'site-packages/.*/tests/' "$libraries" || true

# An editable install gets no bytecode, and Python writes none where PYTHONDONTWRITEBYTECODE is set.
"$python" -m compileall -qq -x '^\./(\.|tests/)' . || true
