<?xml version="1.0" encoding="UTF-8"?>
<cdm xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" id="CCSDS_CDM_VERS" version="1.0">
  <header>
    <CREATION_DATE>2023-03-14T06:30:00.000</CREATION_DATE>
    <ORIGINATOR>JAXORB</ORIGINATOR>
    <MESSAGE_ID>90001_conj_90002_20230315T063000_20230314T063000</MESSAGE_ID>
  </header>
  <body>
    <relativeMetadataData>
      <COMMENT>HBR = 10.0 [m]</COMMENT>
      <TCA>2023-03-15T06:30:00.000000</TCA>
      <MISS_DISTANCE units="m">104.403</MISS_DISTANCE>
      <RELATIVE_SPEED units="m/s">8652.350049</RELATIVE_SPEED>
      <relativeStateVector>
        <RELATIVE_POSITION_R units="m">30.000000</RELATIVE_POSITION_R>
        <RELATIVE_POSITION_T units="m">82.533561</RELATIVE_POSITION_T>
        <RELATIVE_POSITION_N units="m">56.464247</RELATIVE_POSITION_N>
        <RELATIVE_VELOCITY_R units="m/s">0.000000</RELATIVE_VELOCITY_R>
        <RELATIVE_VELOCITY_T units="m/s">-4885.484332</RELATIVE_VELOCITY_T>
        <RELATIVE_VELOCITY_N units="m/s">7141.092648</RELATIVE_VELOCITY_N>
      </relativeStateVector>
      <COLLISION_PROBABILITY>1.372688e-03</COLLISION_PROBABILITY>
      <COLLISION_PROBABILITY_METHOD>FOSTER-1992</COLLISION_PROBABILITY_METHOD>
    </relativeMetadataData>
    <segment>
      <metadata>
        <OBJECT>OBJECT1</OBJECT>
        <OBJECT_DESIGNATOR>90001</OBJECT_DESIGNATOR>
        <CATALOG_NAME>SATCAT</CATALOG_NAME>
        <OBJECT_NAME>KITE</OBJECT_NAME>
        <INTERNATIONAL_DESIGNATOR>UNKNOWN</INTERNATIONAL_DESIGNATOR>
        <EPHEMERIS_NAME>NONE</EPHEMERIS_NAME>
        <COVARIANCE_METHOD>CALCULATED</COVARIANCE_METHOD>
        <MANEUVERABLE>N/A</MANEUVERABLE>
        <REF_FRAME>EME2000</REF_FRAME>
      </metadata>
      <data>
        <stateVector>
          <X units="km">-1.413870135980475e+03</X>
          <Y units="km">3.972315682050079e+03</Y>
          <Z units="km">5.327452308578065e+03</Z>
          <X_DOT units="km/s">-7.218896793335214e+00</X_DOT>
          <Y_DOT units="km/s">-2.567223381994407e+00</Y_DOT>
          <Z_DOT units="km/s">-6.258365565294841e-04</Z_DOT>
        </stateVector>
        <covarianceMatrix>
          <CR_R units="m**2">4.000000000000000e+02</CR_R>
          <CT_R units="m**2">0.000000000000000e+00</CT_R>
          <CT_T units="m**2">9.000000000000000e+04</CT_T>
          <CN_R units="m**2">0.000000000000000e+00</CN_R>
          <CN_T units="m**2">0.000000000000000e+00</CN_T>
          <CN_N units="m**2">2.250000000000000e+02</CN_N>
          <CRDOT_R units="m**2/s">0.000000000000000e+00</CRDOT_R>
          <CRDOT_T units="m**2/s">-1.017000000000000e+02</CRDOT_T>
          <CRDOT_N units="m**2/s">0.000000000000000e+00</CRDOT_N>
          <CRDOT_RDOT units="m**2/s**2">1.149250000000000e-01</CRDOT_RDOT>
          <CTDOT_R units="m**2/s">-4.520000000000000e-01</CTDOT_R>
          <CTDOT_T units="m**2/s">0.000000000000000e+00</CTDOT_T>
          <CTDOT_N units="m**2/s">0.000000000000000e+00</CTDOT_N>
          <CTDOT_RDOT units="m**2/s**2">0.000000000000000e+00</CTDOT_RDOT>
          <CTDOT_TDOT units="m**2/s**2">5.147600000000000e-04</CTDOT_TDOT>
          <CNDOT_R units="m**2/s">0.000000000000000e+00</CNDOT_R>
          <CNDOT_T units="m**2/s">0.000000000000000e+00</CNDOT_T>
          <CNDOT_N units="m**2/s">0.000000000000000e+00</CNDOT_N>
          <CNDOT_RDOT units="m**2/s**2">0.000000000000000e+00</CNDOT_RDOT>
          <CNDOT_TDOT units="m**2/s**2">0.000000000000000e+00</CNDOT_TDOT>
          <CNDOT_NDOT units="m**2/s**2">2.250000000000000e-04</CNDOT_NDOT>
        </covarianceMatrix>
      </data>
    </segment>
    <segment>
      <metadata>
        <OBJECT>OBJECT2</OBJECT>
        <OBJECT_DESIGNATOR>90002</OBJECT_DESIGNATOR>
        <CATALOG_NAME>SATCAT</CATALOG_NAME>
        <OBJECT_NAME>KITE DEB</OBJECT_NAME>
        <INTERNATIONAL_DESIGNATOR>UNKNOWN</INTERNATIONAL_DESIGNATOR>
        <EPHEMERIS_NAME>NONE</EPHEMERIS_NAME>
        <COVARIANCE_METHOD>CALCULATED</COVARIANCE_METHOD>
        <MANEUVERABLE>N/A</MANEUVERABLE>
        <REF_FRAME>EME2000</REF_FRAME>
      </metadata>
      <data>
        <stateVector>
          <X units="km">-1.413939307379338e+03</X>
          <Y units="km">3.972263846020592e+03</Y>
          <Z units="km">5.327510860637178e+03</Z>
          <X_DOT units="km/s">-7.400486587926439e-01</X_DOT>
          <Y_DOT units="km/s">-6.205913128799225e+00</Y_DOT>
          <Z_DOT units="km/s">4.431938336436129e+00</Z_DOT>
        </stateVector>
        <covarianceMatrix>
          <CR_R units="m**2">9.000000000000000e+02</CR_R>
          <CT_R units="m**2">0.000000000000000e+00</CT_R>
          <CT_T units="m**2">6.400000000000000e+05</CT_T>
          <CN_R units="m**2">0.000000000000000e+00</CN_R>
          <CN_T units="m**2">0.000000000000000e+00</CN_T>
          <CN_N units="m**2">6.250000000000000e+02</CN_N>
          <CRDOT_R units="m**2/s">0.000000000000000e+00</CRDOT_R>
          <CRDOT_T units="m**2/s">-7.231999999999999e+02</CRDOT_T>
          <CRDOT_N units="m**2/s">0.000000000000000e+00</CRDOT_N>
          <CRDOT_RDOT units="m**2/s**2">8.172249999999999e-01</CRDOT_RDOT>
          <CTDOT_R units="m**2/s">-1.017000000000000e+00</CTDOT_R>
          <CTDOT_T units="m**2/s">0.000000000000000e+00</CTDOT_T>
          <CTDOT_N units="m**2/s">0.000000000000000e+00</CTDOT_N>
          <CTDOT_RDOT units="m**2/s**2">0.000000000000000e+00</CTDOT_RDOT>
          <CTDOT_TDOT units="m**2/s**2">1.158210000000000e-03</CTDOT_TDOT>
          <CNDOT_R units="m**2/s">0.000000000000000e+00</CNDOT_R>
          <CNDOT_T units="m**2/s">0.000000000000000e+00</CNDOT_T>
          <CNDOT_N units="m**2/s">0.000000000000000e+00</CNDOT_N>
          <CNDOT_RDOT units="m**2/s**2">0.000000000000000e+00</CNDOT_RDOT>
          <CNDOT_TDOT units="m**2/s**2">0.000000000000000e+00</CNDOT_TDOT>
          <CNDOT_NDOT units="m**2/s**2">6.250000000000001e-04</CNDOT_NDOT>
        </covarianceMatrix>
      </data>
    </segment>
  </body>
</cdm>
