#!/busybox sh
# The guest's only process: load the modules, run /command in the host's own file system, and power off.
(
    set -e
    /busybox mount -t proc proc /proc
    for module in /modules/*.ko; do /busybox insmod "$module"; done
    /busybox mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 host /host
    /busybox mount -t proc proc /host/proc
    /busybox mount -t sysfs sysfs /host/sys
    /busybox mount -t debugfs debugfs /host/sys/kernel/debug
    /busybox mount -t devtmpfs devtmpfs /host/dev
    /busybox mkdir /host/dev/shm
    /busybox mount -t tmpfs tmpfs /host/dev/shm
    TMPDIR=/dev/shm /busybox chroot /host /bin/sh -c "$(/busybox cat /command)"
)
echo "guest exit status: $?"
/busybox poweroff -f
