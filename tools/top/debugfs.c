// SPDX-License-Identifier: GPL-2.0
/* Find shalloc's folder in the running kernel, or say why it cannot be read. */

#include <err.h>
#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "top.h"

#define USUAL_MOUNT	"/sys/kernel/debug"

static char folder[PATH_MAX] = USUAL_MOUNT "/shalloc";

static bool find_mount(void)
{
	FILE *mounts = setmntent("/proc/self/mounts", "r");
	struct mntent *mount;
	bool found = false;

	if (!mounts)
		return !access(folder, F_OK);
	while ((mount = getmntent(mounts))) {
		if (strcmp(mount->mnt_type, "debugfs"))
			continue;
		found = true;
		snprintf(folder, sizeof(folder), "%s/shalloc", mount->mnt_dir);
		if (!strcmp(mount->mnt_dir, USUAL_MOUNT))
			break;
	}
	endmntent(mounts);
	return found;
}

const char *debugfs_folder(void)
{
	find_mount();
	return folder;
}

/* Name every cause that holds, so that one attempt shows all there is to do. */
void debugfs_explain(void)
{
	if (access("/sys/module/shalloc", F_OK))
		warnx("the shalloc module is not loaded; try: modprobe shalloc");
	if (!find_mount()) {
		if (access(USUAL_MOUNT, F_OK))
			warnx("this kernel has no debugfs (CONFIG_DEBUG_FS, or debugfs= at boot)");
		else
			warnx("debugfs is not mounted; try: mount -t debugfs none " USUAL_MOUNT);
	}
	if (geteuid())
		warnx("only root may read shalloc's statistics; try: sudo shalloc-top");
}
