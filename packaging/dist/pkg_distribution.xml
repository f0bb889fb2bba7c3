<?xml version="1.0" encoding="utf-8"?>
<installer-gui-script minSpecVersion="2">
    <title>cardbridge</title>
    <product id="@IDENTIFIER@" version="@VERSION@"/>
    <conclusion file="conclusion.txt" mime-type="text/plain"/>
    <options customize="never" require-scripts="false" hostArchitectures="@ARCHITECTURES@"/>
    <domains enable_localSystem="true" enable_currentUserHome="false" enable_anywhere="false"/>
    <volume-check>
        <allowed-os-versions>
            <os-version min="@OLDEST_MACOS@"/>
        </allowed-os-versions>
    </volume-check>
    <choices-outline>
        <line choice="@IDENTIFIER@"/>
    </choices-outline>
    <choice id="@IDENTIFIER@" title="cardbridge" visible="false">
        <pkg-ref id="@IDENTIFIER@"/>
    </choice>
    <pkg-ref id="@IDENTIFIER@" version="@VERSION@" auth="root" onConclusion="none">#@IDENTIFIER@.pkg</pkg-ref>
</installer-gui-script>
