#!/bin/sh
# Removes all that the cardbridge pkg installed. The users' grants and the administrator's policy stay.
set -eu
export PATH=/usr/bin:/bin:/usr/sbin:/sbin

# The volume is the one that this script is on, which is nearly always the startup disk.
script=$(cd "$(dirname "$0")" && pwd -P)/$(basename "$0")
volume=${script%@UNINSTALLER@}
if [ $# -ne 0 ] || [ "$volume" = "$script" ] || [ "$(id -u)" -ne 0 ]; then
  echo "To remove cardbridge, run: sudo @UNINSTALLER@" >&2
  exit 1
fi

while IFS= read -r file; do
  rm -f "$volume$file"
done <<'END'
@FILES@
END
# There is no receipt if an earlier run got this far.
pkgutil --volume "$volume/" --forget @IDENTIFIER@ >/dev/null 2>&1 || true
rm -f "$script"

# A folder stays if other software has files in it.
while IFS= read -r folder; do
  rmdir "$volume$folder" 2>/dev/null || true
done <<'END'
@FOLDERS@
END
echo "Removed cardbridge. Each user's grants are kept in ~/Library/Application Support/cardbridge."
