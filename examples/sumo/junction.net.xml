<?xml version="1.0" encoding="UTF-8"?>
<!-- Two one-way roads that cross at a signal. -->
<net version="1.9">
    <location netOffset="0,0" convBoundary="0,0,500,500" origBoundary="0,0,500,500" projParameter="!"/>

    <edge id="main_in" from="west" to="junction">
        <lane id="main_in_0" index="0" speed="13.89" length="400" shape="0,400 400,400"/>
    </edge>
    <edge id="main_out" from="junction" to="east">
        <lane id="main_out_0" index="0" speed="13.89" length="100" shape="400,400 500,400"/>
    </edge>
    <edge id="side_in" from="south" to="junction">
        <lane id="side_in_0" index="0" speed="13.89" length="400" shape="400,0 400,400"/>
    </edge>
    <edge id="side_out" from="junction" to="north">
        <lane id="side_out_0" index="0" speed="13.89" length="100" shape="400,400 400,500"/>
    </edge>

    <!-- signal.add.xml takes the place of this plan. -->
    <tlLogic id="junction" type="static" programID="0" offset="0">
        <phase duration="42" state="rG"/>
        <phase duration="3" state="ry"/>
        <phase duration="42" state="Gr"/>
        <phase duration="3" state="yr"/>
    </tlLogic>

    <junction id="junction" type="traffic_light" x="400" y="400" incLanes="side_in_0 main_in_0" intLanes="">
        <request index="0" response="00" foes="10"/>
        <request index="1" response="01" foes="01"/>
    </junction>
    <junction id="west" type="dead_end" x="0" y="400" incLanes="" intLanes=""/>
    <junction id="east" type="dead_end" x="500" y="400" incLanes="main_out_0" intLanes=""/>
    <junction id="south" type="dead_end" x="400" y="0" incLanes="" intLanes=""/>
    <junction id="north" type="dead_end" x="400" y="500" incLanes="side_out_0" intLanes=""/>

    <connection from="side_in" to="side_out" fromLane="0" toLane="0" tl="junction" linkIndex="0" dir="s" state="O"/>
    <connection from="main_in" to="main_out" fromLane="0" toLane="0" tl="junction" linkIndex="1" dir="s" state="o"/>
</net>
