#!/bin/sh
# WeasyPrint needs the system's Pango. Install it where no password is needed; else say how.
set -u
python=$1

has_pango() { "$python" -c 'import weasyprint' >/dev/null 2>&1; }
has_pango && exit 0

install=$("$python" -c 'from trialseal.report.pdf.pango import pango_install_command as c; print(c())')
[ "$(id -u)" = 0 ] && install=$(echo "$install" | sed 's/sudo //g')
case $install in
    sudo*) sudo -n true 2>/dev/null ;;
    conda*) false ;; # a guess for an unknown system, and not ours to run
esac && {
    echo "Installing Pango, which PDFs need"
    yes | sh -c "$install" >/dev/null 2>&1 && has_pango && exit 0
}
printf 'PDFs need Pango. Run this, then make again:\n\n    %s\n\n' "$install" >&2
exit 1
