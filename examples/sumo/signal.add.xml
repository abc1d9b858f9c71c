<?xml version="1.0" encoding="UTF-8"?>
<!-- The template: the factor green is the main road's green time, in seconds. -->
<additional>
    <tlLogic id="junction" type="static" programID="trial" offset="0">
        <phase duration="{green}" state="rG"/>
        <phase duration="3" state="ry"/>
        <phase duration="12" state="Gr"/>
        <phase duration="3" state="yr"/>
    </tlLogic>
</additional>
