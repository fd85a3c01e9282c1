#!/usr/bin/env bash
# make test-arm: builds the kernels for aarch64, and runs pytest with these arguments on Debian's Python under qemu-user.
# It needs Debian 12 with qemu-user and g++-aarch64-linux-gnu, and no root.
set -euo pipefail
folder=$PWD/build/arm
root=$folder/root
for tool in qemu-aarch64 aarch64-linux-gnu-g++; do
    command -v $tool >/dev/null || { echo "this needs: apt-get install qemu-user g++-aarch64-linux-gnu" >&2; exit 1; }
done

if [ ! -e "$folder/unpacked" ]; then
    mkdir -p "$folder"/apt/{lists,archives}/partial "$root"
    touch "$folder/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o Dir::State::Lists="$folder/apt/lists" -o Dir::State::Status="$folder/apt/status" -o Dir::Cache="$folder/apt")
    "${apt[@]}" update
    "${apt[@]}" install --yes --download-only --no-install-recommends python3.11 libpython3.11-dev libstdc++6
    for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
    .venv/bin/pip install --quiet --target "$folder/packages" --only-binary :all: --python-version 3.11 \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        numpy scipy networkx igraph pyarrow boto3 hypothesis pytest pytest-timeout mrjob==0.7.4 rich standard-distutils \
        standard-pipes backports.zstd chardet
    .venv/bin/pip install --quiet --target "$folder/cython" Cython
    touch "$folder/unpacked"
fi

package=$folder/packages/mrgraph
rm -rf "$package"
cp -r lib/mrgraph "$package"
cp -r jobs conf lib/java "$package"
# setup.py has written build/cython/algorithms.pxi.
PYTHONPATH=$folder/cython .venv/bin/python -m cython --cplus --module-name mrgraph.kernels._native \
    -I build/cython -I lib/mrgraph/algorithms \
    lib/mrgraph/kernels/_native.pyx -o "$folder/_native.cpp"
# These are the flags of setup.py.
aarch64-linux-gnu-g++ -std=gnu++17 -O3 -ffp-contract=off -DPy_LIMITED_API=0x030B0000 -shared -fPIC -Ilib/mrgraph/kernels \
    $(printf -- '-I%s ' lib/mrgraph/algorithms/*/) \
    -I"$root/usr/include/python3.11" -idirafter "$root/usr/include" "$folder/_native.cpp" \
    -o "$package/kernels/_native.abi3.so"

export PYTHONPATH=$folder/packages OPENBLAS_NUM_THREADS=1
python=(qemu-aarch64 -L "$root" "$root/usr/bin/python3.11")
"${python[@]}" -c 'import platform, mrgraph.kernels as k; assert k.COMPILED, k.WHY_NOT_COMPILED; print(platform.machine())'
exec "${python[@]}" -m pytest -p no:cacheprovider "$@"
