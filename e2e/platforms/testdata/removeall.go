package standin

import _ "unsafe" // for go:linkname

// Wine 8 lacks the call with which os.RemoveAll, and so t.TempDir, deletes. This has Go
// use the one that it keeps for older Windows.
//
//go:linkname deleteTheOldWay internal/syscall/windows.TestDeleteatFallback
var deleteTheOldWay bool

func init() { deleteTheOldWay = true }
