module cardbridge/tools/macospkg

go 1.26.5

require github.com/deploymenttheory/go-macos-pkg v0.3.0

require (
	github.com/go-compressions/lzfse v0.3.0 // indirect
	github.com/pierrec/lz4/v4 v4.1.29 // indirect
	github.com/ulikunitz/xz v0.5.16 // indirect
	golang.org/x/sys v0.47.0 // indirect
	howett.net/plist v1.0.1 // indirect
)
