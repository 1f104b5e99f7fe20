<?xml version="1.0" encoding="UTF-8"?>
<!-- The live topics in PlotJuggler:  ros2 run plotjuggler plotjuggler -l plotjuggler.xml
     The curves are those of the demo's UAV, with 7 states and 5 inputs. For your own plant, drag
     further ones in; in a namespace, put it in front of each topic. -->
<root>
 <tabbed_widget name="Main Window" parent="main_window">
  <Tab tab_name="rectify" containers="1">
   <Container>
    <DockSplitter orientation="|" count="2" sizes="0.5;0.5">
     <DockSplitter orientation="-" count="3" sizes="0.38;0.38;0.24">
      <DockArea name="State">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/state/data[0]" color="#0072b2"/>
        <curve name="/state/data[1]" color="#e69f00"/>
        <curve name="/state/data[2]" color="#009e73"/>
        <curve name="/state/data[3]" color="#cc79a7"/>
        <curve name="/state/data[4]" color="#56b4e9"/>
        <curve name="/state/data[5]" color="#d55e00"/>
        <curve name="/state/data[6]" color="#6b7480"/>
       </plot>
      </DockArea>
      <DockArea name="Input">
       <plot mode="TimeSeries" style="StepsInv">
        <curve name="/input/data[0]" color="#0072b2"/>
        <curve name="/input/data[1]" color="#e69f00"/>
        <curve name="/input/data[2]" color="#009e73"/>
        <curve name="/input/data[3]" color="#cc79a7"/>
        <curve name="/input/data[4]" color="#56b4e9"/>
       </plot>
      </DockArea>
      <DockArea name="Mode and its estimate">
       <plot mode="TimeSeries" style="StepsInv">
        <curve name="/mode/data" color="#0072b2"/>
        <curve name="/mode_estimate/data" color="#e69f00"/>
       </plot>
      </DockArea>
     </DockSplitter>
     <DockSplitter orientation="-" count="3" sizes="0.38;0.38;0.24">
      <DockArea name="Lyapunov function V">
       <plot mode="TimeSeries" style="Lines">
        <curve name="/lyapunov/data" color="#0072b2"/>
       </plot>
      </DockArea>
      <DockArea name="Ratio of V per step">
       <plot mode="TimeSeries" style="LinesAndDots">
        <curve name="/lyapunov_ratio/data" color="#0072b2"/>
       </plot>
      </DockArea>
      <DockArea name="Alarm">
       <plot mode="TimeSeries" style="StepsInv">
        <curve name="/alarm/data" color="#0072b2"/>
       </plot>
      </DockArea>
     </DockSplitter>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
 <streaming_buffer_size value="20"/>
 <Plugins>
  <plugin ID="ROS2 Topic Subscriber">
   <use_header_stamp value="false"/>
   <discard_large_arrays value="false"/>
   <max_array_size value="100"/>
   <selected_topics value="/state;/input;/mode;/mode_estimate;/lyapunov;/lyapunov_ratio;/alarm"/>
  </plugin>
 </Plugins>
 <previouslyLoaded_Streamer name="ROS2 Topic Subscriber"/>
</root>
