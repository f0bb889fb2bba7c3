package system

func loadLibrary() (library, error) {
	return loadFramework("/System/Library/Frameworks/PCSC.framework/PCSC")
}
